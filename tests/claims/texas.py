"""Records of the Texas residential plan, written from its published positions."""

MONTHS = "1234567890-&"


def record(*fields):
    line = [" "] * 200
    for start, text in fields:
        line[start - 1 : start - 1 + len(text)] = text
    return "".join(line) + "\n"


def signed(amount, length):
    digits = f"{abs(int(amount)):0{length}}"
    return digits if amount >= 0 else digits[:-1] + "}JKLMNOPQR"[int(digits[-1])]


def booked(month):
    """From 2023-10."""
    return f"4{MONTHS[int(month[5:7]) - 1]}{month[2:4]}"


def premium(month, transaction, policy, effective, expiration, amount, town="78701"):
    return record(
        (1, booked(month) + transaction + policy),
        (18, effective[5:7] + effective[8:] + effective[3] + expiration[5:7] + expiration[3]),
        (59, signed(amount, 5)),
        (91, town + "    P"),
    )


def loss(month, policy, accident, kind, amount, status="1", new=0, line="03"):
    return record(
        (1, booked(month) + "  " + policy),
        (17, accident[5:7] + accident[8:] + accident[2:4] + "01" + accident[3]),
        (31, kind),
        (41, line),
        (61, signed(amount, 7) + "78701"),
        (100, "L"),
        (173, signed(new, 1) + status + "01"),
    )
