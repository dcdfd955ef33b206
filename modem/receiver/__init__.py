"""The receiver for frames that have arrived whole, whatever the scheme and the channel.

Each stage has a file, takes values and returns a value:

    detect.py       samples  ->  where a frame starts
    observe.py      those samples and a slot map  ->  the matched filter's output
    hypotheses.py   that  ->  estimates of the channel, the simplest first
                    (with perfect CSI only the true one: perfect.py, and told.py for kernels)
    equalise.py     both  ->  each sender's soft symbols (by a plug-in: own_equaliser.py)
    word.py         soft symbols  ->  an LLR a slot for "the relay sends"
    demap.py        soft symbols  ->  the LLRs of their bits
    combine.py      two paths' LLRs  ->  one packet's
    decode.py       LLRs  ->  bits
    cancel.py       those bits  ->  the same frame without the relay, for any fresh symbols

`Receiver`, in receiver.py, drives them. It owns the retries and what lasts from frame to frame.
"""
