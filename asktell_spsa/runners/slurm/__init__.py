"""Readings taken as Slurm jobs."""
