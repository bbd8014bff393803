"""The one declaration of the records in tables.bin. docs/blob.md says what each one holds."""

# The entries of the `sizes` record: antennas, pairs, axes, residuals, steps, aliases.
SIZE_LETTERS = "NMDRSA"

# id, name, struct code, shape. A shape is a product of sizes and digits; E is R + 1, * is any count.
ARRAY_RECORDS = (
    (1, "sizes", "H", "6"),
    (2, "frequency_millihz", "Q", "1"),
    (3, "wave_speed_m_s", "d", "1"),
    (4, "max_angle_deg", "d", "D"),
    (5, "phase_noise_deg", "d", "1"),
    (6, "receiver", "B", "3"),
    (7, "positions_m", "d", "ND"),
    (9, "pairs", "B", "M2"),
    (15, "outlier_rate", "d", "1"),
    (16, "offsets", "H", "M"),
    (17, "offset_slopes", "i", "M"),
    (18, "calibrated_millihz", "Q", "2"),
)

# Present when the array has few enough pairs for a board.
BOARD_RECORDS = (
    (48, "board", "B", "1"),
    (49, "switch_a_pins", "B", "*"),
    (50, "switch_b_pins", "B", "*"),
    (51, "switch_a_codes", "i", "N"),
    (52, "switch_b_codes", "i", "N"),
    (53, "settle_us", "H", "1"),
    (54, "strobe_pin", "B", "1"),
    (55, "detector", "B", "1"),
    (56, "detector_pins", "B", "*"),
    (57, "oversample", "B", "1"),
    (58, "detector_curve", "H", "5"),
    (59, "line_millihz", "Q", "1"),
)

# Format 1 has these and, for a board, the next.
GRID_RECORDS = (
    (8, "lattice_m", "d", "DD"),
    (10, "K", "i", "MD"),
    (11, "Q", "h", "DEM"),
    (12, "P", "b", "DEE"),
    (13, "weights", "i", "DE"),
    (14, "steps", "h", "SR"),
)
GRID_BOARD_RECORDS = (
    (32, "plane_mu", "h", "RR"),
    (33, "plane_gains", "H", "R"),
    (34, "thresholds", "i", "4"),
    (35, "step_normals", "h", "SR"),
    (36, "step_odds", "H", "S2"),
    (37, "aliases", "h", "AD"),
    (38, "alias_normals", "h", "AD"),
    (39, "alias_edges", "i", "A"),
    (40, "scale", "i", "DD"),
    (41, "field", "i", "D2"),
)
# Present where the spec gives them. A reader of format 1 may pass over these and the next.
OPTIONAL_RECORDS = (
    (19, "elevation_deg", "d", "2"),
    (20, "frequency_known", "B", "1"),
    (21, "lowest_frequency_hz", "d", "1"),
    (22, "echo_db", "d", "1"),
    (23, "off_axis_m", "d", "*"),
    (24, "direction_error_deg", "d", "1"),
)
# A board needs these in format 2.
SEARCH_RECORDS = (
    (64, "search_numbers", "i", "*"),
    (65, "search_combinations", "h", "*"),
    (66, "search_mu", "h", "*"),
    (67, "search_sigmas", "i", "*"),
    (68, "search_weights", "i", "*"),
    (69, "search_shifts", "B", "*"),
)
# Format 3 has these and, for a board, the next.
PATTERN_RECORDS = (
    (80, "pattern_grid", "H", "*"),
    (81, "pattern_extents", "d", "*"),
    (82, "pattern_millihz", "Q", "*"),
    (83, "pattern_millideg", "I", "*"),
    (84, "pattern_departures", "H", "*"),
    (85, "pattern_marks", "b", "*"),
)
PATTERN_BOARD_RECORDS = (
    (86, "pattern_numbers", "i", "*"),
    (87, "pattern_baselines", "i", "M2"),
    (88, "pattern_phases", "b", "*"),
    (89, "pattern_whitening", "h", "*"),
    (90, "pattern_echo_millideg", "I", "*"),
)
# Format 4 has these.
CYCLE_RECORDS = (
    (96, "cycle", "B", "2"),
    (97, "cycle_dwells_ps", "Q", "2"),
    (98, "cycle_codes", "H", "*"),
)
PLAIN_RECORDS = ARRAY_RECORDS + GRID_RECORDS + GRID_BOARD_RECORDS + BOARD_RECORDS + OPTIONAL_RECORDS + SEARCH_RECORDS
RECORDS = PLAIN_RECORDS + PATTERN_RECORDS + PATTERN_BOARD_RECORDS + CYCLE_RECORDS
