"""Drivers for in-house instruments, whose ASCII commands are given by a profile."""
