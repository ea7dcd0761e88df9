"""Null steering: two surface cables sweep a null past a listening miner."""
