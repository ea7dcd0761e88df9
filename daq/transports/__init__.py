"""Links to instruments: serial ports, sockets and VISA, and the log of what crosses them."""
