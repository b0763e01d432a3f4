"""Delays: how late counts are reported, and how long infections take to become deaths."""
