"""Readings taken by a program, each in a folder of its own."""
