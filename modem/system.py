"""All that differs between POSIX systems and Windows."""

import contextlib
import os
import select
import sys
import time
from typing import IO, Any

WINDOWS = sys.platform == "win32"
CAN_FORK = sys.platform == "linux"  # on a Mac, the system's libraries don't survive it
HAS_UNIX_SOCKETS = not WINDOWS
# On Windows, a socket that asks for this can take a port from a program that is still using it.
MAY_REUSE_ADDRESS = not WINDOWS
MAX_WORKERS = 61 if WINDOWS else 1024  # 61 is the limit of Python's process pool there
_PIPE_BYTES = 1 << 20
_PEEK_SECONDS = 0.001

if sys.platform == "win32":
    import ctypes
    import msvcrt

    _kernel32 = ctypes.WinDLL("kernel32")

    def _handle(descriptor: int) -> ctypes.c_void_p:
        return ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))

    def _is_empty_pipe(descriptor: int) -> bool:
        """False of a file, and of a pipe whose writer has left: the peek fails on those."""
        waiting = ctypes.c_ulong()
        peeked = _kernel32.PeekNamedPipe(
            _handle(descriptor), None, 0, None, ctypes.byref(waiting), None
        )
        return bool(peeked) and not waiting.value

else:
    import fcntl
    import termios


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def is_stopped(pid: int) -> bool:
    """Whether this child process has been stopped, as by SIGSTOP."""
    try:
        return os.waitid(os.P_PID, pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
    except (ChildProcessError, AttributeError):  # it has ended, or the system can't tell
        return False


def try_lock(file: IO[Any]) -> bool:
    """Lock an empty file, unless another process has. Closing it, or dying, unlocks it.

    A forked child doesn't inherit the lock.
    """
    try:
        if sys.platform == "win32":
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def open_temporary(path: str, flags: int) -> int:
    """An `opener` for a `NamedTemporaryFile` that its maker still holds."""
    return os.open(path, flags | getattr(os, "O_TEMPORARY", 0))


def read_at(descriptor: int, offset: int, count: int) -> bytes:
    """Read from that place in a file. Afterwards, the descriptor's position may be anywhere."""
    if sys.platform == "win32":
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.read(descriptor, count)
    return os.pread(descriptor, count, offset)


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    """Write all of `data` at that place in a file. The position is left as by `read_at`."""
    while data:
        if sys.platform == "win32":
            os.lseek(descriptor, offset, os.SEEK_SET)
            count = os.write(descriptor, data)
        else:
            count = os.pwrite(descriptor, data, offset)
        offset += count
        data = data[count:]


def is_terminal(descriptor: int) -> bool:
    if sys.platform == "win32":  # where isatty is true of NUL too
        return bool(_kernel32.GetConsoleMode(_handle(descriptor), ctypes.byref(ctypes.c_ulong())))
    return os.isatty(descriptor)


def widen_pipe(descriptor: int) -> None:
    """Let a pipe hold more, where that is allowed. Larger blocks cost less."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def wait_readable(descriptor: int, seconds: float) -> bool:
    """Whether a read of this pipe or file would return, now or within that time."""
    if sys.platform == "win32":
        deadline = time.monotonic() + seconds
        while _is_empty_pipe(descriptor):
            if time.monotonic() > deadline:
                return False
            time.sleep(_PEEK_SECONDS)
        return True
    return bool(select.select([descriptor], [], [], seconds)[0])


def wait_writable(descriptor: int, seconds: float) -> bool:
    """Whether a write may be tried, now or within that time. Windows can't tell, and says yes."""
    return WINDOWS or bool(select.select([], [descriptor], [], seconds)[1])


def has_unsent_bytes(descriptor: int) -> bool:
    """Whether a Unix socket holds bytes that its peer has not read."""
    try:
        return any(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))
    except OSError:
        return False
