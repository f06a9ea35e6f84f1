"""Reading a feed's file in another process, so that no crash, hang or lack of memory takes the schedule along.

That process is kept between files, as starting one takes a second. It ends when the process that started it does.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from apps.engine.errors import Refusal
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import KINDS

MOST_SECONDS = 100  # for one file
MOST_MEMORY, MORE_MEMORY_PER_BYTE = 4 * 2**30, 10
_LARGE = 2**24  # bytes; after such a file the process is ended, to give its memory back
_COMMAND = (sys.executable, "-P", "-m", "apps.daily.reading")


class ReaderStopped(BadFile):
    """The file crashed the reader, or kept it for too long."""


class _Reader:
    def __init__(self) -> None:
        paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])
        self.owner, self.has_timed_out = os.getpid(), False
        self.process = subprocess.Popen(
            _COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env={**os.environ, "PYTHONPATH": paths}
        )
        if self.ask(None) is None:  # which is no file's fault
            raise OSError(f"the process that reads files did not start (status {self.process.returncode})")

    def is_usable(self) -> bool:
        return self.owner == os.getpid() and self.process.poll() is None

    def ask(self, question: object) -> Any:
        """Gives None if the process has ended instead of answering."""
        assert self.process.stdin
        assert self.process.stdout
        timer, answer = threading.Timer(MOST_SECONDS, self._time_out), None
        timer.start()
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                _send(question, self.process.stdin)
                answer = pickle.load(self.process.stdout)
        finally:
            timer.cancel()
            if answer is None:  # also when this thread is interrupted, or the next file would get this one's answer
                self.end(patience=2)
        return answer

    def end(self, patience: float = 0) -> None:
        """With `patience`, one that is dying gets so many seconds to give its own status."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        self.process.wait()
        for stream in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                stream.close()

    def _time_out(self) -> None:
        self.has_timed_out = True
        self.process.kill()


_lock = threading.Lock()
_reader: _Reader | None = None


def read_apart(name: str, content: bytes, options: Options) -> DataFile:
    """As `read_file`, past faulty rows. A crash is tried once more, as something else may have killed the process."""
    global _reader
    with _lock:
        for _ in range(2):
            if _reader is None or not _reader.is_usable():
                _reader = _Reader()
            answer = _reader.ask((name, content, options))
            if answer is not None or _reader.has_timed_out:
                break
        assert _reader
        if answer is None:
            crashed = f"crashed the program that reads it (status {_reader.process.returncode})"
            why = f"was not read within {MOST_SECONDS} seconds" if _reader.has_timed_out else crashed
            raise ReaderStopped(f"{name}: {why}; send it again as plain CSV, or in smaller parts")
        if len(content) > _LARGE:
            _reader.end()
    if isinstance(answer, str):
        raise BadFile(answer)
    return DataFile(**answer | {"content": content, "kind": KINDS[answer["kind"]]})


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _answer(name: str, content: bytes, options: Options) -> str | dict[str, Any]:
    """A refusal's words, or the file's fields."""
    _limit_memory(MOST_MEMORY + MORE_MEMORY_PER_BYTE * len(content))
    try:
        file = read_file(name, content, options, past_faulty_rows=True)
    except Refusal as refusal:
        return str(refusal)
    return vars(file) | {"content": b"", "kind": file.kind.name}


def _limit_memory(size: int) -> None:
    if sys.platform == "linux":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_DATA)
        resource.setrlimit(resource.RLIMIT_DATA, (size if hard == resource.RLIM_INFINITY else min(size, hard), hard))


def serve() -> None:
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # if Linux must kill something for memory, then this
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            question = pickle.load(sys.stdin.buffer)
            _send("ready" if question is None else _answer(*question), answers)
            del question


if __name__ == "__main__":
    serve()
