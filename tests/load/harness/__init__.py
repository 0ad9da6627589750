"""What the loads and the soak test share: the container, and a client for each protocol."""
