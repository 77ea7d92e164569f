"""What people and their tools see: terminal, pictures, dashboard and exchange formats."""
