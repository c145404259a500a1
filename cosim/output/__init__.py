"""What runs and studies give, in memory and in their folders."""
