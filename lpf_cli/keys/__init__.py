"""How a part declares its keys, and how plain values are checked against them."""
