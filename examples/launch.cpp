// A two-stage launch into a circular orbit at 200 km, with the most mass. The stages burn at full thrust,
// with a coast of any length between them, and the control is the thrust's angle above the horizon.
#include <cmath>
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

namespace {

constexpr double radius = 6378, mu = 398600;  // of the Earth, in km and seconds

/// The height, the vertical and horizontal speeds, and the mass in tonnes.
struct Flight {
  void operator()(double /*t*/, const auto& x, const auto& u, auto& xdot) const {
    const auto r = radius + x[0];
    xdot << x[1], x[2] * x[2] / r - mu / (r * r), -x[1] * x[2] / r, -thrust / exhaust;
    if (u.size() == 0) return;
    xdot[1] += thrust * sin(u.data()[0]) / x[3];
    xdot[2] += thrust * cos(u.data()[0]) / x[3];
  }

  double thrust = 0, exhaust = 1;  // in MN and km/s
};

}  // namespace

int main() {
  const auto nothing = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 0.0; };
  const rklqr::Cost mass_in_orbit{nothing, [](const auto& x) { return -x[3]; }};
  const auto in_orbit = [](const auto& x, auto& r) {
    r << x[0] - 200, x[1], x[2] - std::sqrt(mu / (radius + 200));
  };

  const auto booster = rklqr::make_problem<4, 1>(Flight{7.6, 2.9}, rklqr::Cost{nothing},
                                                 Eigen::Vector4d(0, 0, 0.41, 550), 155);
  const auto coast =
      rklqr::make_problem<4, 0>(Flight{}, rklqr::Cost{nothing}, Eigen::Vector4d(70, 1, 3, 120), 10);
  const auto upper =
      rklqr::make_problem<4, 1>(Flight{0.98, 3.4}, mass_in_orbit, Eigen::Vector4d(150, 0.3, 5, 70), 300);

  rklqr::Phases<> ascent;
  ascent.add(booster, [](double t) { return 1.2 - t / 150; });
  ascent.jump([](double /*t*/, const auto& x, auto& next) { next = x, next[3] -= 24; });  // the empty booster
  ascent.add(rklqr::with_free_duration(coast, 5, 100));
  ascent.add(rklqr::with_free_duration(rklqr::with_terminal_constraint<3>(upper, in_orbit), 0, 390));

  const auto solution = rklqr::solve(ascent);
  std::printf("%s\n%.4f tonnes reach orbit\n", solution.message().c_str(), -solution.cost());
  for (int k = 0; k < solution.phases(); ++k)
    std::printf("phase %d ends at t = %.3f s\n", k, solution.phase(k).tf());
  std::ofstream csv("launch.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 101) ? 0 : 1;
}
