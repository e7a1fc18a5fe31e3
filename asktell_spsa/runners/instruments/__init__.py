"""Readings taken by lab instruments, through PyVISA."""
