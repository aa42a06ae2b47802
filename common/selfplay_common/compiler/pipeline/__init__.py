"""How a kernel becomes machine code: linked as one program, in a thread, and kept on disk."""
