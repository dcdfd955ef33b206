"""The time code: Dyck words, in which `1` is the source's slot and `0` is the relay's."""
