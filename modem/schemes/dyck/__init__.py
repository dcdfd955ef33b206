"""The paper's scheme: the order of the slots is a Dyck word, which is sensed or announced."""
