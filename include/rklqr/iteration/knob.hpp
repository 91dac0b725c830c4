#pragma once
#include <cstdlib>
#define KNOB(name, fallback) ([] { static const double kn_ = getenv(name) ? atof(getenv(name)) : fallback; return kn_; }())
