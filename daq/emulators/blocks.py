"""Binary replies."""


def binary_block(data: bytes) -> bytes:
    """Return an IEEE 488.2 definite-length block, without its terminator."""
    return b"#9%09d%b" % (len(data), data)
