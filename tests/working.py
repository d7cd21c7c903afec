"""Jobs and actors for workers, which find this module by its name."""

import logging
import os
import signal
import time
from pathlib import Path

from rescore.components.ngram import Ngram
from rescore.errors import InputError


def die_once(mark):
    """Kill this process, unless that was done before for this mark."""
    try:
        Path(mark).touch(exist_ok=False)
    except FileExistsError:
        return
    os.kill(os.getpid(), signal.SIGKILL)


def act(job):
    """Do what a job says, and answer with it."""
    match job:
        case ("sleep", seconds):
            time.sleep(seconds)
        case ("die", mark):
            die_once(mark)
        case "poison":
            os.kill(os.getpid(), signal.SIGKILL)
        case "warn":
            logging.getLogger("rescore.plugin").warning("100%% of %s", "it")
        case "refuse":
            raise InputError("a.slf", "bad", 3)
    return job


class Tally:
    """An actor whose answers show every change that was made to it."""

    def __init__(self, shared, number):
        self.total = shared + number

    def add(self, amount):
        self.total += amount
        return self.total

    def read(self, mark=None):
        if mark:
            die_once(mark)
        return self.total, os.getpid()


class Mortal(Ngram):
    """An N-gram that notes each loading, and kills a worker at its `life`th lattice there."""

    def __init__(self, model, notes, life=None):
        super().__init__(model=model)
        self.arguments, self.bound = (Path(model), Path(notes), life), 0
        with open(notes, "a") as file:
            print(os.getpid(), file=file)

    def __reduce__(self):
        return Mortal, self.arguments

    def bind(self, *arguments):
        _, notes, life = self.arguments
        self.bound += 1
        if self.bound == life and notes.read_text().split()[0] != str(os.getpid()):
            die_once(f"{notes}.died")
        return super().bind(*arguments)
