"""Start each job as a fork of one process that has done the imports already.

A study is over a thousand jobs, most of them shorter than the seconds it takes to import TensorFlow or to
load Numba's machine code. A local run therefore starts one server. A job's command hands it the arguments and
the log; the server imports that stage, once, and forks. Every job is still a process, so it fails alone.
Where there is no server (on a cluster, in a conda environment, off Linux, by hand, or with
GEODRIFT_FORKSERVER=off) the command does the work itself.

Every job imports this module, so it keeps to the standard library's quickest imports.
"""

import gc
import os
import select
import signal
import socket
import sys
from contextlib import suppress

ADDRESS_VARIABLE = "GEODRIFT_FORKSERVER"
_THREADS_VARIABLE = "OMP_NUM_THREADS"  # Snakemake sets it to the job's threads
_STDIN, _STDOUT, _STDERR = range(3)


def submit(arguments: list[str]) -> int | None:
    """Have the server run a job. Returns its exit status, or None if there is no server."""
    if ADDRESS_VARIABLE not in os.environ:
        return None
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(os.environ[ADDRESS_VARIABLE])
        except OSError:
            return None
        request = "\0".join([os.environ.get(_THREADS_VARIABLE, "1"), *arguments]).encode()
        socket.send_fds(server, [len(request).to_bytes(8)], [_STDOUT, _STDERR])
        server.sendall(request)
        if status := server.recv(1):
            return status[0]
    print("The job was killed before it ended; it may have run out of memory.", file=sys.stderr)
    return 1


def serve(listener: socket.socket) -> None:
    """Fork a job for each connection, until standard input closes: that is, until Snakemake ends or dies."""
    from geodrift_study.job import prepare

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # end quietly on Ctrl-C
    while _STDIN not in select.select([_STDIN, listener.fileno()], [], [])[0]:
        client, _ = listener.accept()
        with client:
            size, streams, _, _ = socket.recv_fds(client, 8, 2)
            threads, *arguments = client.recv(int.from_bytes(size), socket.MSG_WAITALL).decode().split("\0")
            with suppress(Exception):  # the job meets the same error, and puts it in its own log
                prepare(arguments)
            gc.freeze()  # or the first collection in each fork would copy every page
            if os.fork() == 0:
                listener.close()
                os.environ[_THREADS_VARIABLE] = threads
                _become_job(client, streams, arguments)
            for stream in streams:
                os.close(stream)
        _reap(os.WNOHANG)
    _reap(0)


def _reap(options: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _become_job(client: socket.socket, streams: list[int], arguments: list[str]) -> None:
    from threading import Thread

    from geodrift_study.job import execute

    def end_when_abandoned() -> None:
        select.select([_STDIN, client.fileno()], [], [])
        os._exit(1)

    try:
        os.dup2(streams[0], _STDOUT)
        os.dup2(streams[1], _STDERR)
        Thread(target=end_when_abandoned, daemon=True).start()
        status = execute(arguments)
        sys.stdout.flush()
        client.send(bytes([status]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
