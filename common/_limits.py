"""How large a spec may be. Each limit lies well above real use, and keeps the later stages from running away."""

SPEC_BYTES = 5_000_000
TABLE_BYTES = 200_000_000
TOKENS = 500_000  # names, numbers and signs
NESTING = 100  # brackets, or operations, inside one another
DIGITS = 400  # of one number as written
EXACT_BITS = 200_000  # of the numerator and denominator of a constant
EXPONENT = 100_000  # the product of constant exponents that are applied to one another
COUNT = 1e300  # of a flow's end, and its reciprocal: a double holds it, with room for a rate
INDEX_DIGITS = 9  # of a member's number, which then fits a C int
INDEX_MEMBERS = 100_000
DIMENSIONS = 12  # loops and sums inside one another
STATES = 1_000_000  # and the members of all indices together
ELEMENTS = 4_000_000  # of one name, and of all parameters together: the travel between nearly 2,000 patches
COMPUTED_ELEMENTS = 10_000_000  # of all lets, and of all flows
LOOP_STEPS = 100_000_000  # of loops and sums inside one another
EXPANDED_SIZE = 100_000  # operations in one expression, with its lets and functions written out
EXPANDED_NESTING = 200
SUBSCRIPT_CASES = 50_000  # examined to show that one subscript stays within its index
REPORTED = 50  # errors, and warnings
