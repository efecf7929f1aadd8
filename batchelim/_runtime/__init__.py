"""Calls, chunks, threads and progress. It knows no mathematics."""
