"""What `adapt` and `compare` share: estimates propose settings, and trials on the nodes decide."""
