"""A source that sends fresh symbols while the relay sends. test_relay.py has the relays' rules."""

import numpy as np
import pytest
from support import counts_of, link, modem_json, simulate, streams

import modem
from modem.frame.packets import PacketFormat
from modem.schemes import layout_of, scheme_of
from modem.watch.views import Simulation

SCHEMES = pytest.mark.parametrize("scheme", ["signal-time", "conventional"])
COMBINING = pytest.mark.parametrize("combining", [False, True])
ECHO = [[0, 0, 0], [1, -6, 90]]
RICIAN = {"fading": "rician", "doppler": 1e-3}


def overlapping(scheme, combining=False, snr_db=25, direct_db=13, **keys):
    direct = {"direct__zeta": 1, "direct__orthogonal": False, "direct__combining": combining}
    fresh = {"source_destination__snr_db": direct_db, "source_destination__rate": 0.45}
    rates = {"fec__rate": 0.5, "relay_destination__rate": 0.45, "frame__symbols": 2048}
    rates["fec__word_rate"] = 0.2 if scheme == "signal-time" else None
    return link(snr_db, "coded", frame__scheme=scheme, **direct | fresh | rates | keys)


@SCHEMES
@COMBINING
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"direct__overlap_power_db": -3},
        {"carrier_offset": 0.002, "source_destination__carrier_offset": -0.003},
        {"clock_error_ppm": 20, "fractional_delay": 0.3, "dc_offset_db": -10},
        {"relay__turnaround_symbols": 0.25},
        {"source_relay__multipath": [[0, 0, 0], [1, -10, 90]]},
        {"relay_destination__multipath": ECHO},
        {"source_destination__multipath": ECHO},
        RICIAN
        | {f"source_destination__{k}": v for k, v in RICIAN.items()}
        | {"frame__pilot_spacing": 32},
    ],
    ids=str,
)
def test_it_works_with_each_part(scheme, combining, keys):
    report = simulate(overlapping(scheme, combining, **keys), 6)
    assert report.frames_ok == 6
    assert report.goodput_direct_bits_per_symbol > 0.3


@SCHEMES
def test_cancelling_leaves_the_fresh_symbols_their_own_snr(scheme):
    """QPSK at rate 1/2 needs 1.4 dB with nothing on top, and the relay is 16 dB above it here."""
    keys = {"frame__symbols": 8192, "source_destination__rate": 0.5}
    assert simulate(overlapping(scheme, False, 18, 2, **keys), 10).frames_ok >= 9
    weaker = simulate(overlapping(scheme, False, 18, 0.3, **keys), 3)
    assert (weaker.frames_ok, weaker.payload_bit_errors) == (0, 0)


@SCHEMES
@COMBINING
def test_a_file_arrives_whole_live_and_in_replay(scheme, combining, random_file, tmp_path):
    scenario = overlapping(scheme, combining)
    sent = random_file(3000)
    taps = tmp_path / "taps"
    report = modem.run(scenario, send=sent, receive=tmp_path / "a", record=taps, in_process=True)
    modem.replay(taps / "destination-rx", receive=tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() == sent.read_bytes()
    if combining:
        modem.save_scenario(scenario, tmp_path / "link.toml")
        live = modem_json(
            "run", tmp_path / "link.toml", "--send", sent, "--receive", tmp_path / "c"
        )
        assert (tmp_path / "c").read_bytes() == sent.read_bytes()
        assert live["relay_energy"] == report.relay_energy


@SCHEMES
def test_the_block_size_changes_no_count(scheme):
    scenario = overlapping(scheme, True, fading="rayleigh", source_destination__fading="rayleigh")
    whole = simulate(scenario, 20)
    assert 0 < whole.frames_ok < 20
    assert counts_of(simulate(scenario, 20, block_samples=997)) == counts_of(whole)


@COMBINING
def test_a_source_that_cannot_be_heard_costs_only_its_fresh_bits(combining):
    scenario = overlapping("conventional", combining, direct_db=-30, frame__pilot_spacing=32)
    report = simulate(scenario, 3)
    assert (report.frames_detected, report.frames_ok, report.payload_bit_errors) == (3, 0, 0)


def test_a_relay_that_lost_a_packet_finds_the_word_by_the_sources_two_constellations():
    scenario = overlapping("signal-time")
    heard = streams(scenario, 6)[0]
    period = layout_of(scenario).frame_samples
    heard[2 * period + period // 4 : 3 * period - period // 8] = 0
    relay = scheme_of(scenario).relay()
    sent = relay.process(heard)[: 7 * period].reshape(7, period)[:, period // 4 : period // 2]
    assert sent.any(axis=1).tolist() == [False, True, True, False, True, True, True]


@SCHEMES
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"direct__overlap_power_db": -6, "frame__pilot_spacing": 16},
        {"direct__orthogonal": True, "relay__turnaround_symbols": 0.25},
    ],
    ids=str,
)
def test_a_nodes_energy_is_that_of_its_samples_and_within_its_limit(scheme, keys):
    scenario = overlapping(scheme, **keys)
    layout = layout_of(scenario)
    data = np.random.default_rng(0).bytes(20 * layout.user_bytes)
    sent = modem.transmit(data, scenario)
    relayed = modem.Relay(scenario).process(modem.Channel(scenario, "source_relay").process(sent))
    report = simulate(scenario, 20)
    for samples, energy in ((sent, report.source_energy), (relayed, report.relay_energy)):
        power = np.abs(samples) ** 2
        # 16QAM's energy scatters by 0.57 a symbol, and each node sends 20,000 or more.
        assert power.sum() / (4 * report.airtime_symbols) == pytest.approx(energy, rel=0.016)
        assert power[power > 0].mean() < 1.016


def test_a_wrong_bit_anywhere_fails_the_packet_and_one_in_its_first_part_fails_that():
    layout = layout_of(overlapping("conventional", frame__user_bytes=40))
    packets = PacketFormat(layout)
    data = np.random.default_rng(0).integers(0, 256, (1, 40), np.uint8)
    sealed = packets.seal(data, np.array([7]))
    opened = packets.open(sealed)
    assert (opened.ok[0], opened.sequences[0]) == (True, 7)
    assert np.array_equal(opened.data, data)
    for place in range(layout.packet_bits):
        bits = np.unpackbits(sealed[0])
        bits[place] ^= 1
        assert not packets.passes(bits)
        assert packets.passes(bits[: layout.relayed_bits]) == (place >= layout.relayed_bits)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"direct__zeta": 0.5}, "set direct.zeta = 1"),
        ({"direct__interference": "ideal"}, "hears the source"),
        ({"relay__schedule": "sense", "frame__scheme": "signal-time"}, "senses the source"),
        (
            {
                "relay__schedule": "sense",
                "relay__forwarding": "amplify",
                "relay_destination__rate": None,
            },
            "cancels the relay",
        ),
        ({"frame__user_bytes": 1, "source_destination__rate": 0.05}, "room for a CRC"),
    ],
)
def test_what_cannot_overlap_is_refused_with_the_reason(keys, reason):
    keys = dict(keys)
    with pytest.raises(modem.InputError, match=reason):
        overlapping(keys.pop("frame__scheme", "conventional"), **keys)


@SCHEMES
def test_the_live_page_counts_its_frames_and_blames_the_node_that_lost_them(scheme):
    def totals(**keys):
        simulation = Simulation(overlapping(scheme, **keys))
        simulation.step()
        return simulation.step()["totals"][scheme]

    good = totals()
    assert good["ok"] == good["frames"] > 20
    assert "source to destination" in good["settings"]
    weak_direct = totals(direct_db=-5)
    assert weak_direct["lost_at_destination"] == weak_direct["frames"] > 20
    weak_first_hop = totals(source_relay__snr_db=2)
    assert weak_first_hop["lost_at_relay"] == weak_first_hop["frames"] > 20
