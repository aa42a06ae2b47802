"""Writing files whole, and decoding text however it was saved."""
