"""The outlook: continue each river in many possible ways, and count how many are in drought."""
