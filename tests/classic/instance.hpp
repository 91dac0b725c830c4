#pragma once

#include <functional>
#include <optional>
#include <rklqr/autodiff/traced.hpp>
#include <rklqr/problem/problem.hpp>

// A problem with its sizes and callables as run-time data, so that one compiled solver serves all of them in
// all their forms.
namespace classic {

using Eigen::VectorXd;

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Of the states, the controls or a function's outputs.
constexpr int most_entries = 16;

/// out = f(t, a, b) on each scalar that the library calls a model of dynamic size with.
class Function {
 public:
  Function() = default;
  Function(int output_count, const auto& f) : outputs(output_count), calls_(f, f, f) {}

  explicit operator bool() const { return outputs > 0; }

  template <class S>
  void operator()(double t, const S* a, const S* b, S* out) const {
    std::get<Call<S>>(calls_)(t, a, b, out);
  }

  int outputs = 0;

 private:
  template <class S>
  using Call = std::function<void(double, const S*, const S*, S*)>;

  std::tuple<Call<double>, Call<rklqr::detail::Stamped<double>>, Call<rklqr::detail::Recorded<double>>>
      calls_;
};

/// A guess of one entry: a function of the fraction of the horizon.
struct Shape {
  Shape(double constant) : Shape(constant, constant) {}
  Shape(double first, double last) : at([=](double s) { return std::lerp(first, last, s); }) {}
  explicit Shape(std::function<double(double)> function) : at(std::move(function)) {}
  std::function<double(double)> at;
};
using Shapes = std::vector<Shape>;

template <int N>
auto in_time(const Shapes& shapes, double tf) {
  return [&shapes, tf](double t) {
    Eigen::Vector<double, N> value;
    value.resize(std::ssize(shapes));
    for (int i = 0; i < value.size(); ++i) value[i] = shapes[i].at(t / tf);
    return value;
  };
}

struct Instance {
  [[nodiscard]] int n() const { return int(x0.size()); }
  [[nodiscard]] int m() const { return int(u_min.size()); }

  Function dynamics, running, path_inequality, path_equality;  // of (x, u)
  Function terminal, terminal_equality, terminal_inequality;   // of x(tf)
  Function boundary, boundary_inequality;                      // of (x(0), x(tf))
  Function jump;                                               // of x(tf), to the next phase
  VectorXd x0, x_min, x_max, u_min, u_max;
  Eigen::VectorX<bool> x0_free;
  double tf = 0;
  std::vector<double> breakpoints;
  std::optional<std::pair<double, double>> final_times, durations;
  Shapes x, u;
};

/// The boundary constraints of the last phase start at the first.
using Chain = std::vector<Instance>;

template <rklqr::detail::Role R, int Na, int Nb, int Outputs>
Function function_of(const auto& f) {
  return {Outputs, [f]<class S>(double t, const S* a, [[maybe_unused]] const S* b, S* out) {
            Eigen::Vector<S, Na> first;
            Eigen::Vector<S, Nb> second;
            Eigen::Vector<S, Outputs> result;
            std::copy_n(a, Na, first.data());
            if constexpr (Nb > 0) std::copy_n(b, Nb, second.data());
            rklqr::detail::call<R>(f, t, std::as_const(first), std::as_const(second), result);
            std::copy_n(result.data(), Outputs, out);
          }};
}

/// The problem may have one constraint of each kind.
template <class P>
Instance instance_of(const P& p, const Shapes& x, const Shapes& u) {
  using rklqr::detail::Addition, rklqr::detail::Role;
  Instance made;
  made.dynamics = function_of<Role::dynamics, P::nx, P::nu, P::nx>(p.dynamics);
  made.running = function_of<Role::running, P::nx, P::nu, 1>(p.cost.running);
  if constexpr (std::same_as<decltype(p.cost.terminal), rklqr::detail::Absent>) {
    made.terminal = {1, [](double /*t*/, const auto* /*a*/, const auto* /*b*/, auto* out) { *out = 0; }};
  } else {
    made.terminal = function_of<Role::terminal, P::nx, 0, 1>(p.cost.terminal);
  }
  if constexpr (P::nc > 0)
    made.terminal_equality = function_of<Role::constraint, P::nx, 0, P::nc>(p.terminal_constraint);
  const auto add = [&]<class Added>(const Added& added) {
    if constexpr (std::same_as<Added, rklqr::detail::FreeTime>) {
      const auto& range = p.detail_final_time;
      if (range.has_range) made.final_times = {range.earliest, range.latest};
      if (range.shortest > 0 || range.longest < infinity || !range.has_range)
        made.durations = {range.shortest, range.longest};
    } else {
      (Added::addition == Addition::path_inequality       ? made.path_inequality
       : Added::addition == Addition::path_equality       ? made.path_equality
       : Added::addition == Addition::boundary            ? made.boundary
       : Added::addition == Addition::boundary_inequality ? made.boundary_inequality
                                                          : made.terminal_inequality) =
          function_of<Added::role, P::nx, second_size(Added::role, P::nx, P::nu), Added::size>(
              added.function);
    }
  };
  std::apply([&](const auto&... added) { (add(added), ...); }, p.detail_more);
  made.x0 = p.x0;
  made.x0_free = p.x0_free;
  made.x_min = p.x_min;
  made.x_max = p.x_max;
  made.u_min = p.u_min;
  made.u_max = p.u_max;
  made.tf = p.tf;
  made.x = x;
  made.u = u;
  return made;
}

}  // namespace classic
