"""The judge: it drives any departures through the downtown, event by event."""
