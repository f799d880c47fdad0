"""MP4, by drawing each frame and piping it to ffmpeg."""

import errno
import math
import shutil
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from crowdweave.errors import InputError
from crowdweave.outputs.export.recording import Recording
from crowdweave.outputs.export.scene import Scene, label
from crowdweave.records.results.pictures import STYLE

WIDTH, DPI = 1280, 128
SLOWEST_RATE, FASTEST_RATE = 10, 30  # pictures a second
LONGEST = 60  # s that a video lasts, unless its speed is given
INSTALL = 'Install one with: pip install "crowdweave[video]"'


def find_ffmpeg() -> str:
    """The extra's comes first, because it is known to have the encoder."""
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    if (program := shutil.which("ffmpeg")) is None:
        raise InputError(f"An mp4 needs ffmpeg, and there is none on the PATH. {INSTALL}")
    return program


def _height(recording: Recording) -> int:
    """In pixels. Encoders want a multiple of 16."""
    left, bottom, right, top = recording.venue.floor.bounds
    return 16 * min(64, math.ceil((0.92 * WIDTH * (top - bottom) / (right - left) + 220) / 16))


def _pictures(recording: Recording, stride: int, speed: float) -> Iterator[Any]:
    """RGBA buffers. The plan is drawn once, and only the people and the clock again."""
    figure = Figure(figsize=(WIDTH / DPI, _height(recording) / DPI), dpi=DPI, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    scene = Scene(figure.subplots(), recording.venue)
    figure.suptitle(f"{label(recording.summary['name'], 70)} ({speed:.3g} times real time)")
    clock = scene.axes.set_title("0 s")
    moving = [*scene.dots, clock]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    scene.scale_dots()
    plan = canvas.copy_from_bbox(figure.bbox)
    for number, people in islice(enumerate(recording.frames("x", "y", "vx", "vy")), 0, None, stride):
        canvas.restore_region(plan)
        scene.show(people)
        clock.set_text(f"{number / recording.fps:.0f} s, {len(people['x']):,} inside")
        for artist in moving:
            figure.draw_artist(artist)
        yield canvas.buffer_rgba()


@contextmanager
def _until_it_closes() -> Iterator[None]:
    """Windows calls a broken pipe an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise


def _encode(command: list[str], pictures: Iterator[Any]) -> None:
    with TemporaryFile() as log:
        try:
            ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        except OSError as error:
            raise InputError(f"Cannot start {command[0]}: {error.strerror}. {INSTALL}") from None
        assert ffmpeg.stdin
        try:
            with _until_it_closes(), ffmpeg.stdin as pipe:
                pipe.writelines(pictures)
            status = ffmpeg.wait()
        finally:
            ffmpeg.kill()
            ffmpeg.wait()
        if status:
            log.seek(0)
            said = " ".join(log.read().decode(errors="replace").splitlines()[-3:]) or f"status {status}"
            mend = f"Check the disk's space and rights, and that this ffmpeg has libx264. {INSTALL}"
            raise InputError(f"{command[0]} failed: {said}\n{mend}")


def write_video(recording: Recording, path: Path, speed: float | None) -> None:
    """`speed` is in simulated seconds for each second of video."""
    program, fps = find_ffmpeg(), recording.fps
    speed = speed or max(1, math.ceil(SLOWEST_RATE / fps), math.ceil(recording.last_frame() / fps / LONGEST))
    stride = math.ceil(fps * speed / FASTEST_RATE)
    source = f"-f rawvideo -pix_fmt rgba -s {WIDTH}x{_height(recording)} -r {fps * speed / stride:.6f} -i pipe:0"
    target = "-c:v libx264 -preset veryfast -crf 21 -pix_fmt yuv420p -movflags +faststart -f mp4"
    command = [program, "-y", "-loglevel", "error", *source.split(), *target.split(), f"file:{path.absolute()}"]
    path.write_bytes(b"")  # so that a folder which cannot be written is not blamed on ffmpeg
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # a letter the font lacks
        _encode(command, _pictures(recording, stride, speed))
