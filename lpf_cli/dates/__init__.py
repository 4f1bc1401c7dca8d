"""Calendars, and dates as text."""
