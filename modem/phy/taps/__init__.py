"""Following a channel that moves and echoes, through a burst that has arrived whole.

The matched filter's output, once a symbol, is taken to be

    y[k] = exp(j phase[k]) * sum over the lags l of h[l](k) x[k - l] + dc + noise

`start.py` makes first guesses at the taps h. `refine.py` improves one, in rounds of equalising
(`lmmse.py`), soft decisions (`posterior.py`) and smoothing over time (`smoother.py`).
"""
