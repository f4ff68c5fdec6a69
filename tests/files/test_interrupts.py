import signal

import pytest

from hbppl.files.interrupts import uninterrupted


@pytest.mark.parametrize(("presses", "finishes"), [(1, True), (2, False)])
def test_only_a_second_ctrl_c_breaks_into_a_block(presses, finishes):
    done, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def work():
        with uninterrupted():
            for _ in range(presses):
                signal.raise_signal(signal.SIGINT)
            done.append(True)

    with pytest.raises(KeyboardInterrupt):
        work()
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert bool(done) == finishes
