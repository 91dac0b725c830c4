#pragma once

// Callables that many closed forms share.
constexpr auto rate_is_control = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
constexpr auto elapsed = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; };
