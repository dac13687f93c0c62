"""A whole run: in virtual time, offline, or watched from outside."""
