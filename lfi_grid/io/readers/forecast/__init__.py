"""Group the files of forecasts by start date and member."""
