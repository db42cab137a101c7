"""The hot loops: viper on a board, plain Python elsewhere.

Viper wraps at 32 bits on a board and at 64 on a laptop, and plain Python allocates past 31, so
every value in a kernel stays within +-2**30. Pointer types appear only as annotations. `ptr16`
loads are unsigned, and so are `ptr32` loads on 64-bit machines; a signed value is read with

    ((v & 0xFFFF) ^ 0x8000) - 0x8000                    from 16 bits
    ((v & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000        from 32 bits, within +-2**29
"""
