"""What happens, and how often: events, intensities and fragility."""
