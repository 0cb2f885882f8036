"""A helper's own side: it calls each function that it is sent, and sends back what came of it."""

import gc
import traceback
from importlib import import_module

from bisbm_engine import BisbmError
from worker.core.processes import Parent


def main() -> None:
    parent = Parent()
    import_module("bisbm_engine.prepare.inspection")  # While no caller waits for it yet.
    gc.freeze()
    while True:
        try:
            function, arguments = parent.receive()
            parent.send((function(*arguments), None))
            del arguments  # They may be large, and the next call may be long in coming.
        except (BisbmError, MemoryError) as error:
            parent.send((None, error))
        except Exception:  # As text, since not every error can be pickled.
            parent.send((None, RuntimeError(traceback.format_exc())))


if __name__ == "__main__":
    main()
