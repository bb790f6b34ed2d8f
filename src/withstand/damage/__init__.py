"""What breaks and how it is mended: failures, crews and investments, for networks and communities alike."""
