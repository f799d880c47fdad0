"""Two other hubs, each stepping two idle processes over loopback. Run as a program, it is one of those processes."""

import subprocess
import sys
import time

import msgpack
import zmq


def bare_step(steps: int) -> float:
    """The least that pyzmq and msgpack can do: one small map to each worker, and one back."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        workers = [subprocess.Popen([sys.executable, __file__, "bare", f"tcp://127.0.0.1:{port}"]) for _ in range(2)]
        peers = [socket.recv_multipart()[0] for _ in workers]
        started = time.perf_counter()
        for step in range(steps):
            for peer in peers:
                socket.send_multipart([peer, msgpack.packb({"type": "advance", "to": step})])
            for _ in peers:
                msgpack.unpackb(socket.recv_multipart()[1])
        took = time.perf_counter() - started
        for peer in peers:
            socket.send_multipart([peer, msgpack.packb(None)])
        for worker in workers:
            worker.wait()
    return took / steps


def _bare_worker(address: str) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(address)
        socket.send(b"")
        while (request := msgpack.unpackb(socket.recv())) is not None:
            socket.send(msgpack.packb({"type": "report", "clock": request["to"], "count": 0}))


def mosaik_step(steps: int) -> float:
    """Each simulator gets the other's one value."""
    import mosaik

    config = {"Idle": {"cmd": f"%(python)s {__file__} %(addr)s"}}
    with mosaik.World(
        config, mosaik_config={"addr": ("127.0.0.1", None)}, skip_greetings=True, configure_logging=False
    ) as world:
        first, second = (world.start("Idle").Region() for _ in range(2))
        world.connect(first, second, ("count", "ghosts"), time_shifted=True, initial_data={"count": 0})
        world.connect(second, first, ("count", "ghosts"), time_shifted=True, initial_data={"count": 0})
        started = time.perf_counter()
        world.run(until=steps, print_progress=False, shutdown=False)
        return (time.perf_counter() - started) / steps


def _mosaik_worker() -> None:
    import mosaik_api_v3

    class Idle(mosaik_api_v3.Simulator):
        def __init__(self):
            region = {"public": True, "params": [], "attrs": ["count", "ghosts"]}
            super().__init__({"type": "time-based", "models": {"Region": region}})

        def create(self, num, model):
            return [{"eid": "region", "type": model}]

        def step(self, time, inputs, max_advance):
            return time + 1

        def get_data(self, outputs):
            return {"region": {"count": 0}}

    sys.argv += ["--log-level", "error"]
    mosaik_api_v3.start_simulation(Idle())


if __name__ == "__main__":
    _bare_worker(sys.argv[2]) if sys.argv[1] == "bare" else _mosaik_worker()
