import contextlib
import socket
import struct
import threading
import time

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from support import free_ports, wait_until

from modem import InputError, LinkError
from modem.io.endpoints import ANY_FREE_PORT, Endpoint, endpoint
from modem.io.ports import Control, Stopped
from modem.io.streams import StreamInput, StreamOutput, Tap, decode_message

SAMPLES = (np.arange(1000) * (1 + 2j)).astype(np.complex64)
TAG = struct.pack("<Q", 7) + b"\x02\x00\x03key" + b"\x0c\0\0\0\x02\x00\x04" + bytes(8) + b"\x01"


def tagged(count):
    return struct.pack("<HBQQ", 0x5FF0, 1, 0, count) + TAG * count + SAMPLES.tobytes()


@pytest.mark.parametrize("count", range(9))
def test_tags_are_skipped(count):
    np.testing.assert_array_equal(decode_message(memoryview(tagged(count)), "x"), SAMPLES)


@pytest.mark.parametrize("rest", [bytes(797), SAMPLES.tobytes()[3:]])
def test_samples_that_begin_like_a_header_stay_samples(rest):
    message = b"\xf0\x5f\x01" + rest
    assert decode_message(memoryview(message), "x").tobytes() == message


@given(
    st.lists(st.tuples(st.integers(0, 90), st.binary(max_size=9)), max_size=3), st.integers(1, 200)
)
def test_damaged_messages_give_samples_or_a_message(edits, length):
    message = bytearray(tagged(2))
    for position, replacement in edits:
        message[position : position + 1] = replacement
    message = message[:length]
    with contextlib.suppress(InputError):
        assert message.endswith(decode_message(memoryview(message), "x").tobytes())


@pytest.mark.parametrize(("size", "cause"), [(13, "multiple of 8"), ((64 << 20) + 8, "too large")])
def test_a_bad_message_is_named_after_the_good_ones(size, cause):
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.bind(ANY_FREE_PORT)
        with StreamInput(Endpoint(push.last_endpoint.decode(), bind=False), Control()) as receiver:
            push.send(SAMPLES.tobytes())
            push.send(bytes(size))
            np.testing.assert_array_equal(receiver.receive(), SAMPLES)
            with pytest.raises(InputError, match=cause):
                while receiver.receive() is not None:
                    pass


@pytest.mark.parametrize("publish", [False, True])
@pytest.mark.parametrize("sender_binds", [False, True])
@pytest.mark.parametrize("transport", ["tcp", pytest.param("ipc", marks=pytest.mark.posix)])
def test_nothing_is_lost_with_either_pattern_and_either_side_binding(
    publish, sender_binds, transport, tmp_path
):
    address = str(free_ports(1)[0]) if transport == "tcp" else f"ipc://{tmp_path}/s"
    block = np.tile(SAMPLES, 100)
    received = 0

    def send():
        with StreamOutput(endpoint(address, sender_binds, publish), Control()) as sender:
            for _ in range(60):
                sender.send(block)
            sender.send(
                SAMPLES
            )  # small enough to wait in the system's buffer after the sender left
            sender.mark_end()
            sender.drain()

    thread = threading.Thread(target=send, daemon=True)
    thread.start()
    with StreamInput(
        endpoint(address, not sender_binds, publish), Control(idle_timeout=10)
    ) as receiver:
        while (part := receiver.receive()) is not None:
            received += part.size
            time.sleep(0.005)  # a slow consumer
    assert (received, receiver.timed_out) == (60 * block.size + SAMPLES.size, False)


def test_a_consumer_that_takes_nothing_holds_the_producer_but_not_a_tap():
    control = Control()
    block = np.zeros(1 << 18, np.complex64)
    sent = 0
    with (
        StreamOutput(Endpoint(ANY_FREE_PORT, bind=True), control) as sender,
        Tap(Endpoint(ANY_FREE_PORT, bind=True)) as tap,
        StreamInput(Endpoint(sender.address, bind=False), control),
        StreamInput(Endpoint(tap.address, bind=False, publish=True), control),
    ):
        threading.Timer(1, control.stop.set).start()
        with pytest.raises(Stopped):
            for sent in range(1000):  # noqa: B007
                sender.send(block)
        for _ in range(1000):
            tap.send(block)
    assert sent < 40


def test_a_busy_port_and_a_missing_peer_are_named():
    control = Control(peer_timeout=0.2)
    with StreamOutput(Endpoint(ANY_FREE_PORT, bind=True), control) as sender:
        with pytest.raises(InputError, match="already in use"):
            StreamOutput(Endpoint(sender.address, bind=True), control)
        with pytest.raises(LinkError, match="no receiver came"):
            sender.send(SAMPLES)
    with (
        StreamInput(Endpoint(ANY_FREE_PORT, bind=True), control) as receiver,
        pytest.raises(LinkError, match="no peer"),
    ):
        receiver.receive()


@pytest.mark.parametrize("text", ["5555", ":5555", "localhost:5555", "tcp://:5555"])
def test_endpoints_are_on_loopback_unless_told(text):
    assert endpoint(text, bind=True).address == "tcp://127.0.0.1:5555"


@pytest.mark.parametrize("text", ["", "host", "udp://a:1", "70000", "tcp://*:5555"])
def test_bad_endpoints(text):
    with pytest.raises(InputError):
        endpoint(text, bind=False)


@pytest.mark.posix
def test_an_ipc_path_is_taken_only_if_nobody_has_it(tmp_path):
    (tmp_path / "mine").write_text("data")
    with pytest.raises(InputError, match="would be destroyed"):
        Tap(endpoint(f"ipc://{tmp_path}/mine", bind=True))
    assert (tmp_path / "mine").read_text() == "data"
    end = endpoint(f"ipc://{tmp_path}/s", bind=True)
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(f"{tmp_path}/s")
    with StreamOutput(end, Control()) as first:
        with pytest.raises(InputError, match="already in use"):
            StreamOutput(end, Control())
        with StreamInput(Endpoint(end.address, bind=False), Control()) as receiver:
            first.send(SAMPLES)
            assert (receiver.receive().size, first.notes()) == (SAMPLES.size, [])


@pytest.mark.parametrize("key", [None, b"", b"a key", b"8 bytes!"])
def test_every_part_of_a_message_but_a_key_is_read(key):
    with zmq.Context() as context, context.socket(zmq.XPUB) as pub:
        pub.bind(ANY_FREE_PORT)
        with StreamInput(Endpoint(pub.last_endpoint.decode(), False, True), Control()) as receiver:
            pub.recv()
            parts = [SAMPLES[:1].tobytes(), SAMPLES[1:].tobytes(), b""]
            pub.send_multipart(parts if key is None else [key, *parts])
            np.testing.assert_array_equal(receiver.receive(), SAMPLES)
            pub.send(tagged(1))
            np.testing.assert_array_equal(receiver.receive(), SAMPLES)
            assert len(receiver.notes()) == bool(key)


@pytest.mark.parametrize("publish", [False, True])
def test_nothing_counts_as_sent_once_the_receiver_has_left(publish):
    with StreamOutput(Endpoint(ANY_FREE_PORT, True, publish), Control(idle_timeout=0.2)) as sender:
        with StreamInput(Endpoint(sender.address, False, publish), Control()) as receiver:
            sender.send(SAMPLES)
            receiver.receive()
        with pytest.raises(LinkError, match="went away before the end"):
            for _ in range(100):
                sender.send(SAMPLES)
                time.sleep(0.01)
        assert "left 1 time" in str(sender.notes()[0])


@pytest.mark.parametrize("wrong", [zmq.REP, zmq.PUB])
def test_the_right_peer_is_found_after_a_wrong_one(wrong):
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    control = Control(peer_timeout=0.2)
    with StreamInput(Endpoint(address, bind=False), control) as receiver:

        def hint():
            with pytest.raises(LinkError) as failure:
                receiver.receive()
            return str(failure.value)

        with zmq.Context() as context, context.socket(wrong) as other:
            other.bind(address)
            wait_until(lambda: "REQ/REP" in hint())
        control.peer_timeout = 30
        with StreamOutput(Endpoint(address, bind=True), control) as sender:
            threading.Thread(target=sender.send, args=(SAMPLES,)).start()
            np.testing.assert_array_equal(receiver.receive(), SAMPLES)
