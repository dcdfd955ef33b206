"""Ctrl-C in a process that catches it and goes on, as a notebook does."""

import json
import pickle
import signal
import subprocess
import sys

import pytest
from support import counts_of

import modem
from modem.interrupts import interrupts_held

NOTEBOOK = """
import json, random, signal, threading, time
import modem

moments = random.Random(0)
for _ in range(200):
    timer = threading.Timer(moments.uniform(0, 0.02), signal.raise_signal, [signal.SIGINT])
    try:
        timer.start()
        while True:
            modem.run(frames=100, in_process=True)
    except KeyboardInterrupt:
        pass
print(json.dumps(modem.run(frames=20, in_process=True).to_dict()))
"""


def test_200_interrupts_from_the_first_import_on_leave_the_results_right():
    expected = counts_of(modem.run(frames=20, in_process=True))
    printed = subprocess.check_output([sys.executable, "-c", NOTEBOOK], timeout=240)
    assert counts_of(json.loads(printed)) == expected


def test_a_held_interrupt_comes_at_the_end():
    steps = []
    with pytest.raises(KeyboardInterrupt), interrupts_held():
        signal.raise_signal(signal.SIGINT)
        steps.append("went on")
    assert steps == ["went on"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_public_function_can_be_sent_to_a_users_own_pool():
    assert pickle.loads(pickle.dumps(modem.run)) is modem.run
