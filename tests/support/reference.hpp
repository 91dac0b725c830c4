#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <fstream>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

// Reads the true solutions in tests/data; its README says where they come from.
namespace reference {

struct Sample {
  double t = 0;
  Eigen::VectorXd x, u, p;
};

struct Optimum {
  double cost = 0;
  Eigen::VectorXd u_scale;
  std::vector<Sample> samples;
};

inline Eigen::VectorXd read_vector(std::istream& in, int size) {
  Eigen::VectorXd vector(size);
  for (double& entry : vector) in >> entry;
  return vector;
}

inline Optimum optimum(const std::string& problem) {
  std::ifstream in(RKLQR_TEST_DATA "/optimal.txt");
  std::string name;
  int n = 0;
  int m = 0;
  int count = 0;
  for (Optimum found; in >> name >> n >> m >> count >> found.cost; found.samples.clear()) {
    found.u_scale = read_vector(in, m);
    for (int i = 0; i < count; ++i) {
      found.samples.push_back(
          {read_vector(in, 1)[0], read_vector(in, n), read_vector(in, m), read_vector(in, n)});
    }
    if (name == problem) return found;
  }
  throw std::runtime_error("no reference values for " + problem);
}

/// The largest error of `field` (x, u or p), relative to `scale`; infinite if any is NaN.
template <class Field>
double largest_error(const Optimum& truth, const auto& solution, Field field, const Eigen::VectorXd& scale) {
  double largest = 0;
  for (const Sample& sample : truth.samples) {
    const Eigen::VectorXd error = field(solution.at(sample.t)).template cast<double>() - field(sample);
    if (!error.allFinite()) return std::numeric_limits<double>::infinity();
    largest = std::max(largest, error.cwiseAbs().cwiseQuotient(scale).maxCoeff());
  }
  return largest;
}

/// In the sense of Options::tolerance.
inline double control_error(const Optimum& truth, const auto& solution) {
  return largest_error(truth, solution, [](const auto& point) { return point.u; }, truth.u_scale);
}

/// Of x and p, each relative to its largest entry.
inline double state_and_costate_error(const Optimum& truth, const auto& solution) {
  const auto error_of = [&](auto field) {
    double size = 0;
    for (const Sample& sample : truth.samples) size = std::max(size, field(sample).cwiseAbs().maxCoeff());
    return largest_error(truth, solution, field, Eigen::VectorXd::Constant(truth.samples[0].x.size(), size));
  };
  return std::max(error_of([](const auto& point) { return point.x; }),
                  error_of([](const auto& point) { return point.p; }));
}

}  // namespace reference
