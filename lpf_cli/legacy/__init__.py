"""What only the configs of earlier releases need."""
