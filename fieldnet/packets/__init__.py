"""Random linear coding of bytes, and the repair of lossy links."""
