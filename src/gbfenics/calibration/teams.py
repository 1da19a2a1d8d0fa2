"""Spreads independent runs over the ranks."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

from gbfenics.errors import InputError, require_count
from gbfenics.parallel import is_shared, share


class Teams:
    """Collective. Each job gets one rank, or several if there are more ranks than jobs."""

    def __init__(self, comm: MPI.Comm, ranks_per_run: int | None) -> None:
        if ranks_per_run is not None:
            require_count("ranks_per_run", ranks_per_run)
        self.comm, self._most = comm, max(1, comm.size // (ranks_per_run or 1))
        self._splits: dict[int, MPI.Comm] = {}

    def map[Job, Answer](self, work: Callable[[Job, MPI.Comm], Answer], jobs: Sequence[Job]) -> list[Answer]:
        """Every rank gets all the answers, or the first error once the other teams have finished."""
        if not jobs:
            return []
        count = min(self._most, len(jobs))
        number = self.comm.rank * count // self.comm.size
        # They are never freed, since PETSc's and DOLFINx's objects may outlive their run.
        if count not in self._splits:
            self._splits[count] = self.comm if count == 1 else self.comm.Split(number, self.comm.rank)
        team, answers, failure = self._splits[count], {}, None
        try:
            for index in range(number, len(jobs), count):
                answers[index] = work(jobs[index], team)
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            if not (isinstance(error, InputError) or is_shared(error, team)):
                raise
            failure = error
        share(self.comm, failure)
        for part in self.comm.allgather(answers if team.rank == 0 else {}):
            answers |= part
        return [answers[index] for index in range(len(jobs))]
