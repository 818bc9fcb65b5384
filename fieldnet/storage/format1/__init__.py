"""Codecs that are no longer designed, kept so that files of format 1 give the same symbols."""
