from parline.calculators.calendars import Calendar, known_holidays


def known_calendars(years):
    return {name: Calendar(days) for name, days in known_holidays(years).items()}
