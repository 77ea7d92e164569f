"""What every other part uses: value checks, wording and compilation."""
