"""A team of MPI ranks."""

import os
import time

import numpy as np

from lpf_cli.compute.machine import allowed_cores, share_of_cores
from lpf_cli.compute.team import Item, Team
from lpf_cli.messages.errors import InputError
from lpf_cli.numerics.arrays import pieces

_ERROR_TAG = 1
MESSAGE_BYTES = 1 << 30
"""Longer arrays go in several messages, since MPI counts in 32 bits."""


def _messages(array: np.ndarray) -> list[np.ndarray]:
    data = array.reshape(-1).view(np.uint8)
    return [data[part] for part in pieces(len(data), MESSAGE_BYTES)]


def _array_bytes(item: object) -> int:
    if isinstance(item, dict):
        return _array_bytes(list(item.values()))
    if isinstance(item, list | tuple):
        return sum(map(_array_bytes, item))
    return getattr(item, "nbytes", 0)


class MpiTeam(Team):
    def __init__(self) -> None:
        try:
            from mpi4py import MPI
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError) as error:
            raise InputError(
                "parallel=mpi needs mpi4py and an MPI library. Install the `mpi` extra, and "
                "`pip install mpich` if the machine has no MPI."
            ) from error
        self._world = MPI.COMM_WORLD
        self._objects = pkl5.Intracomm(self._world.Dup())  # No 2 GB limit, and no extra copy.
        self._errors = self._world.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        host, cores = MPI.Get_processor_name(), allowed_cores()
        on_host = [theirs for name, theirs in self.gather((host, cores)) if name == host]
        self.on_this_host, self._cores = len(on_host), share_of_cores(cores, on_host)

    def cores(self) -> int:
        return self._cores

    def exchange(self, outgoing: list[Item]) -> list[Item]:
        self.bytes_sent += _array_bytes(outgoing[: self.rank] + outgoing[self.rank + 1 :])
        return self._objects.alltoall(outgoing)

    def _swap(self, sent: np.ndarray, step: int, shape: tuple[int, ...]) -> np.ndarray:
        """Send to the rank `step` ahead while receiving from the one `step` behind."""
        if step == 0:
            return sent
        received = np.empty(shape, sent.dtype)
        ahead, behind = (self.rank + step) % self.size, (self.rank - step) % self.size
        requests = [self._world.Irecv(part, behind) for part in _messages(received)]
        outgoing = _messages(np.ascontiguousarray(sent))
        requests += [self._world.Isend(part, ahead) for part in outgoing]
        for request in requests:
            request.Wait()
        self.bytes_sent += sent.nbytes
        return received

    def slab_for(self, members: np.ndarray, count: int) -> np.ndarray:
        mine = self.share(members[0, 0].size)
        return np.empty((count, members.shape[1], mine.stop - mine.start), members.dtype)

    def to_slab(self, members: np.ndarray, count: int) -> np.ndarray:
        flat, slab = super().to_slab(members, count), self.slab_for(members, count)
        for step in range(self.size):
            sent = flat[:, :, self.share(flat.shape[2], (self.rank + step) % self.size)]
            target = slab[self.share(count, (self.rank - step) % self.size)]
            target[...] = self._swap(sent, step, target.shape)
        return slab

    def from_slab(self, slab: np.ndarray, members: np.ndarray) -> None:
        flat = super().to_slab(members, len(slab))
        for step in range(self.size):
            sent = slab[self.share(len(slab), (self.rank + step) % self.size)]
            target = flat[:, :, self.share(flat.shape[2], (self.rank - step) % self.size)]
            target[...] = self._swap(sent, step, target.shape)

    def first_to_fail(self) -> bool:
        """After an error: whether this rank should be the one to report it and `abort`.

        Other ranks may be waiting in a collective, so this cannot be one. A failing rank tells
        those above it, and keeps quiet if it hears from one below.
        """
        for rank in range(self.rank + 1, self.size):
            self._errors.Isend(b"", rank, _ERROR_TAG)
        deadline = time.monotonic() + (2 if self.rank else 0)
        while time.monotonic() < deadline:
            if self._errors.Iprobe(tag=_ERROR_TAG):
                time.sleep(10)  # The lower rank's abort ends this wait.
                return False
            time.sleep(0.02)
        return True

    def abort(self, status: int) -> None:
        """End every rank."""
        time.sleep(0.2)  # Lets the launcher forward our message first.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own.
        self._world.Abort(status)
