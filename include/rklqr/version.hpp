#pragma once

// CMake reads the project's version from these three lines.
#define RKLQR_VERSION_MAJOR 1
#define RKLQR_VERSION_MINOR 2
#define RKLQR_VERSION_PATCH 0
