"""Serves one function to the program: `python -m megstudy._worker NAME`, in the pipeline's folder."""

import functools
import importlib
import json
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from megstudy._loaded import Loaded
from megstudy._messages import Message, receive, send
from megstudy._model import Model, Segment
from megstudy._replies import BadReturn, columns_of, rows_of


def load(function: str) -> Any:
    source, _, name = function.rpartition(":")
    if source.endswith(".pickle"):
        from megstudy._functions import unpack

        return unpack(Path(source))
    sys.path.insert(0, os.getcwd())
    return functools.reduce(getattr, name.split("."), importlib.import_module(source))


def describe(error: BaseException) -> str:
    """The traceback from where the user's code begins."""
    if isinstance(error, BadReturn):
        return f"it returned {error}"
    frames = error.__traceback__
    while frames and str(frames.tb_frame.f_globals.get("__package__")) in ("megstudy", "importlib"):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


class Worker:
    def __init__(self, function: str, requests: IO[bytes], replies: IO[bytes]) -> None:
        self.function = function
        self.requests = requests
        self.replies = replies
        self.loaded = Loaded()
        self.segment: int | None = None
        """The segment that the function is working on."""

    def next_message(self) -> Message:
        message = receive(self.requests)
        if message is None:
            raise EOFError
        return message

    def fetch_forward(self) -> Message:
        send(self.replies, {}, {"kind": "want_forward"})
        return self.next_message()

    def serve(self) -> None:
        prepare = None
        latest: dict[str, Message] = {}
        estimator: tuple[Model, Callable[[Segment], object]] | None = None
        while (message := receive(self.requests)) is not None:
            if message.kind != "data":
                latest[message.kind] = message
                estimator = None
                continue
            # The program listens only once it has sent data, so the function is prepared no sooner.
            self.segment = None
            if estimator is None:
                prepare = prepare or load(self.function)
                model = Model(latest["channels"], latest["model"], self.fetch_forward)
                estimate = prepare(model)
                if not callable(estimate):
                    kind = type(estimate).__name__
                    raise BadReturn(f"a value of the type `{kind}` for the model; return a function of a `Segment`")
                estimator = model, estimate
            self.answer(message, *estimator)

    def answer(self, data: Message, model: Model, estimate: Callable[[Segment], object]) -> None:
        replies = []
        parts = zip(data.items("samples"), data.lists("raw"), data.lists("values"), data.items("start"), strict=True)
        for self.segment, (samples, raw, whitened, start) in enumerate(parts):
            segment = Segment(model, raw.reshape(samples, -1).T, whitened.reshape(samples, -1).T, start)
            replies.append(rows_of(estimate(segment), model, samples))
        send(self.replies, columns_of(replies), {"kind": "reply", "megstudy.loaded": json.dumps(self.loaded.news())})


def main() -> None:
    # The messages keep the real standard streams. The function prints to standard error, and reads nothing.
    worker = Worker(sys.argv[1], os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # Python would take a compiled module for current after an edit within the same second.
    sys.dont_write_bytecode = True
    os.environ.setdefault("MNE_LOGGING_LEVEL", "WARNING")
    try:
        worker.serve()
    except (Exception, SystemExit) as error:
        place = {} if worker.segment is None else {"segment": str(worker.segment)}
        send(worker.replies, {}, {"kind": "failure", "message": describe(error), **place})


if __name__ == "__main__":
    main()
