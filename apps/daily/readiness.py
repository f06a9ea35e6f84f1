"""The wait for data is part of the gate, in `apps.calculation.readiness`."""

from apps.calculation.readiness import missing as missing
