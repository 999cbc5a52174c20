"""Certificates of crossings, and their checker. The mathematics is in docs/proofs.md."""
