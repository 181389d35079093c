"""What every other part uses: arrays, errors, cautions, periods and units."""
