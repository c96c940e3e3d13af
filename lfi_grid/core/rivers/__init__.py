"""How river cells join into networks and regions."""
