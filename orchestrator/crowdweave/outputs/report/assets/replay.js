// The replay's player.

class Replay {
  constructor(figure, plan, replay, bytes, squares, smoke) {
    Object.assign(this, { figure, replay, squares, last: replay.starts.length - 1, crowd: new Crowd(figure, plan) });
    this.slider = figure.querySelector("input");
    this.button = figure.querySelector("[data-action=play]");
    this.speed = figure.querySelector("[name=speed]");
    this.viewer = this.crowd.viewer;
    this.crowd.take(replay, bytes, squares, smoke);
    this.slider.oninput = () => this.seek(Number(this.slider.value));
    this.button.onclick = () => (this.playing ? this.pause() : this.play());
    this.seek(this.frameOf(squares.worst[0])); // so that a printed page shows the worst moment
    this.untouched = true;
  }

  frameOf(square) {
    return Math.min(this.last, Math.round(this.squares.time[square] / this.replay.interval));
  }

  goTo(square) {
    this.pause();
    this.seek(this.frameOf(square));
    this.viewer.stack(false);
    this.viewer.look(this.squares.x[square], this.squares.y[square], this.viewer.height / 30);
    this.figure.scrollIntoView({ block: "center" });
  }

  seek(number) {
    this.untouched = false;
    this.position = number;
    this.show(number);
  }

  play() {
    if (this.untouched || this.number === this.last) this.seek(0);
    this.button.textContent = "Pause";
    let before;
    const tick = (now) => {
      this.position += (Math.min(now - (before ?? now), 250) * this.speed.value) / 1000 / this.replay.interval;
      before = now;
      const number = Math.min(this.last, Math.floor(this.position));
      if (number !== this.number) this.show(number);
      if (number === this.last) this.pause();
      else this.playing = requestAnimationFrame(tick);
    };
    this.playing = requestAnimationFrame(tick);
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = 0;
    this.button.textContent = "Play";
  }

  show(number) {
    const { replay } = this, time = number * replay.interval;
    const shut = Object.keys(replay.shut).filter((name) => replay.shut[name].some(([from, to]) => from <= time && time < to));
    const count = `${replay.share > 1 ? "about " : ""}${grouped(this.crowd.show(number, time, shut))}`;
    this.slider.value = this.number = number;
    this.figure.querySelector("output").textContent = `${duration(time)}: ${count} on the plan`;
  }
}
