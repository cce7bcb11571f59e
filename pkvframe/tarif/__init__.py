"""Tariffs: present values, premiums and reserves."""
