"""Capture files: reading SigMF, raw, WAV and NumPy files as streams, and recording SigMF."""

from modem.io.capture.capture import Capture
from modem.io.capture.opening import open_capture
from modem.io.capture.recorder import Recorder, check_new_recording
from modem.io.capture.resampling import resample

__all__ = ["Capture", "Recorder", "check_new_recording", "open_capture", "resample"]
