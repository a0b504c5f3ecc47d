"""A dual simplex method for the packing LP, with a dense inverse.

Each column lies between 0 and 1, and each slack between 0 and what is left of its row. So any basis
is dual feasible once its non-basic variables sit at the right ends, and new weights and new
branches all start warm.
"""

import numpy as np

from .structures import Basis, Floats, Index, Indices, Ints, Packing, compiled

_TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-6
_PIVOTS_BEFORE_RESTART = 20_000


@compiled
def restart(basis: Basis) -> None:
    """Go back to the basis of slacks, which also sheds rounding error."""
    for row in range(len(basis.variables)):
        basis.variables[row] = row
        basis.norms[row] = 1.0
        for other in range(len(basis.variables)):
            basis.inverse[row, other] = 1.0 if row == other else 0.0
    basis.age[0] = 0


@compiled
def relax(
    packing: Packing, basis: Basis, costs: Floats, free: Ints, left: Ints, cutoff: float
) -> tuple[Floats, Floats]:
    """Solve over the free columns, or until the bound is under the cutoff.

    Returns the price of each row and the level of each variable.
    """
    if basis.age[0] > _PIVOTS_BEFORE_RESTART:
        restart(basis)
    starts, rows, _, _, _ = packing
    variables, inverse, norms, age = basis
    height, width = len(variables), len(costs)
    prices, remainder, direction = np.zeros(height), np.zeros(height), np.zeros(height)
    upper, levels = np.zeros(width), np.zeros(width)
    profits, slopes = np.zeros(width), np.zeros(width)
    is_basic = np.zeros(width, np.int64)
    movable, eligible = np.zeros(height + len(free), np.int64), np.zeros(width, np.int64)
    for row in range(height):
        is_basic[variables[row]] = 1
        movable[row] = row
        remainder[row] = upper[row] = max(1, left[row])  # No free column uses an empty row.
        if costs[variables[row]] != 0.0:
            _add_multiple(prices, inverse[row], costs[variables[row]])
    for place in range(len(free)):
        movable[height + place] = height + free[place]
        upper[height + free[place]] = 1.0
    for variable in movable:
        if not is_basic[variable]:
            profits[variable] = costs[variable] - _dot(starts, rows, height, variable, prices)
            if profits[variable] > _TOLERANCE:
                levels[variable] = upper[variable]
                _add_column(starts, rows, height, variable, -upper[variable], remainder)
    for row in range(height):
        levels[variables[row]] = _inner(inverse[row], remainder)

    for _pivot in range(20 * height + 100):
        leaving_row, excess, worst, bound = -1, 0.0, 0.0, 0.0
        for row in range(height):
            level = levels[variables[row]]
            beyond = level if level < 0.0 else max(0.0, level - upper[variables[row]])
            if abs(beyond) > _TOLERANCE and beyond * beyond > worst * norms[row]:
                leaving_row, excess, worst = row, beyond, beyond * beyond / norms[row]
            bound += prices[row] * upper[row]
        for variable in movable:
            bound += max(0.0, profits[variable]) * upper[variable]
        if leaving_row < 0 or bound < cutoff:
            break

        sign, count = (1.0 if excess > 0.0 else -1.0), 0
        pivot_row = inverse[leaving_row]
        for variable in movable:
            if not is_basic[variable]:
                slope = slopes[variable] = _dot(starts, rows, height, variable, pivot_row)
                if sign * slope * (upper[variable] - 2.0 * levels[variable]) > _SMALLEST_PIVOT:
                    eligible[count] = variable
                    count += 1
        if count == 0:
            age[0] = _PIVOTS_BEFORE_RESTART + 1
            break
        flips = _ratio_test(eligible, count, profits, slopes, upper, abs(excess))
        entering, leaving = eligible[flips], variables[leaving_row]
        for variable in eligible[:flips]:
            change = upper[variable] - 2.0 * levels[variable]
            levels[variable] += change
            for row in range(height):
                along = _dot(starts, rows, height, variable, inverse[row])
                levels[variables[row]] -= change * along

        step = profits[entering] / slopes[entering]
        _add_multiple(prices, pivot_row, step)
        for variable in movable:
            if not is_basic[variable]:
                profits[variable] -= step * slopes[variable]
        profits[entering], profits[leaving] = 0.0, -step
        target = upper[leaving] if excess > 0.0 else 0.0
        move = (levels[leaving] - target) / slopes[entering]
        for row in range(height):
            direction[row] = _dot(starts, rows, height, entering, inverse[row])
            levels[variables[row]] -= move * direction[row]
        levels[entering] += move
        levels[leaving] = target
        _update_inverse(inverse, norms, direction, leaving_row)
        variables[leaving_row] = entering
        is_basic[entering], is_basic[leaving] = 1, 0
        age[0] += 1
    return prices, levels


@compiled
def _ratio_test(
    eligible: Ints, count: int, profits: Floats, slopes: Floats, upper: Floats, excess: float
) -> int:
    """Order the variables that flip to their other end, then the one that enters. Count flips."""
    for place in range(count):
        nearest, nearest_ratio = place, np.inf
        for other in range(place, count):
            ratio = (abs(profits[eligible[other]]) + 1e-9) / abs(slopes[eligible[other]])
            if ratio < nearest_ratio:
                nearest, nearest_ratio = other, ratio
        eligible[place], eligible[nearest] = eligible[nearest], eligible[place]
        excess -= abs(slopes[eligible[place]]) * upper[eligible[place]]
        if excess <= _TOLERANCE:
            return place
    return count - 1


@compiled
def _update_inverse(inverse: Floats, norms: Floats, direction: Floats, pivot: int) -> None:
    pivot_row = inverse[pivot]
    for place in range(len(pivot_row)):
        pivot_row[place] /= direction[pivot]
    norms[pivot] = _inner(pivot_row, pivot_row)
    for row in range(len(direction)):
        if row != pivot and abs(direction[row]) > 1e-11:
            norms[row] = _add_multiple(inverse[row], pivot_row, -direction[row])


@compiled
def _dot(starts: Indices, rows: Indices, height: int, variable: Index, vector: Floats) -> float:
    if variable < height:
        return float(vector[variable])
    result = 0.0
    for place in range(starts[variable - height], starts[variable - height + 1]):
        result += vector[rows[place]]
    return result


@compiled
def _add_column(
    starts: Indices, rows: Indices, height: int, variable: Index, factor: float, vector: Floats
) -> None:
    if variable < height:
        vector[variable] += factor
    else:
        for place in range(starts[variable - height], starts[variable - height + 1]):
            vector[rows[place]] += factor


@compiled
def _add_multiple(target: Floats, source: Floats, factor: float) -> float:
    """Add a multiple of the source to the target, and return the target's squared length."""
    length = 0.0
    for place in range(len(target)):
        target[place] += factor * source[place]
        length += target[place] * target[place]
    return length


@compiled
def _inner(first: Floats, second: Floats) -> float:
    result = 0.0
    for place in range(len(first)):
        result += first[place] * second[place]
    return result
