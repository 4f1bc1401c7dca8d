"""The assimilation cycle: forecast, observe, analyse, score, record."""
