"""The routes of a live run, and the client that downloads weights from them."""
