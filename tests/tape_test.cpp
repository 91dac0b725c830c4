#include <rklqr/rklqr.hpp>
#include <thread>

#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/random_expression.hpp"

using namespace rklqr;
using detail::Derivatives;
using detail::Role;
using Eigen::Index;

namespace {

/// A callable of 4 states and 2 controls, by jets and by tape, at the same random points.
template <class T, class F>
class Pair {
  using V = detail::Pack<T>;
  static constexpr Index rows = 5, inputs = 6, outputs = 4, given = 1 + inputs + outputs;
  static constexpr Index slopes = outputs * (1 + inputs), results = slopes + detail::triangle(inputs);

 public:
  explicit Pair(const F& f) : jets(f, 4, 2, outputs), tape(f, 4, 2, outputs) {
    points_.resize(given * rows);
    for (auto& each : results_) each.resize(results * rows);
  }

  /// The largest difference, relative to the largest entry at its point. With `scale` 0, all inputs are 0.
  T difference(std::mt19937& random, double scale = 1) {
    for (Index i = 0; i < given * rows * detail::lanes<T>; ++i) {
      const Index entry = i / (rows * detail::lanes<T>);
      detail::scalars<T>(points_.data())[i] =
          T(uniform(random, -1, 1) * (entry > 0 && entry <= inputs ? scale : 1));
    }
    const Index live = 1 + Index(random() % detail::lanes<T>);
    points += rows * live;
    const auto derivatives = random() % 3 == 0 ? Derivatives::first : Derivatives::second;
    const Index first_curvature = random() % 2 == 0 ? 0 : 4;
    for (int way = 0; way < 2; ++way) {
      results_[way].clear_from(0);
      const V* in = points_.data();
      V* out = results_[way].data();
      (way == 0 ? static_cast<detail::Function<T>&>(jets) : tape)
          .evaluate({rows, live, derivatives, in, in + rows, in + (1 + inputs) * rows, out,
                     out + outputs * rows, out + slopes * rows, detail::not_a_number<T>, 0, first_curvature});
    }
    T worst = 0;
    for (Index point = 0; point < rows * detail::lanes<T>; ++point) {
      T size = 1;
      T error = 0;
      for (Index j = 0; j < results; ++j) {
        if (j >= slopes && j < slopes + detail::triangle(first_curvature)) continue;
        const auto entry = [&](int way) { return detail::scalars<T>(&results_[way][j * rows])[point]; };
        size = std::max(size, std::abs(entry(0)));
        error = detail::worse(error, std::abs(entry(0) - entry(1)));
      }
      worst = detail::worse(worst, error / size);
    }
    return worst;
  }

  detail::JetFunction<T, Role::dynamics, F, 4, 2, 4> jets;
  detail::TapedFunction<T, Role::dynamics, F, 4, 2, 4> tape;
  Index points = 0;  // asked for so far

 private:
  detail::Buffer<V> points_, results_[2];
};

/// The worst of several requests, between which the captured value sometimes changes.
template <class T>
T worst_difference(unsigned seed, bool sealed = false) {
  std::mt19937 random(seed);
  double captured = 0;
  constexpr int kinds[] = {RandomExpression::smooth, RandomExpression::timeless, RandomExpression::all};
  const RandomExpression f(random, 5 + int(seed % 40), kinds[seed % 3], captured);
  Pair<T, RandomExpression> pair(f);
  T worst = 0;
  for (int request = 0; request < 24; ++request) {
    if (request % 5 == 4) captured = request % 2 == 0 ? 1 : uniform(random, -1, 1);
    // At 0, t and the captured value change the slopes but not the values.
    worst = detail::worse(worst, pair.difference(random, request % 8 == 1 ? 0 : request % 2 == 0 ? 1 : 0.01));
    if (sealed && request == 0) pair.tape.adjust({detail::Adjustment<T>::stop_allocating});
  }
  return worst;
}

void check_against_jets(const auto& f) {
  std::mt19937 random(1);
  Pair<double, std::decay_t<decltype(f)>> pair(f);
  for (int request = 0; request < 6; ++request) CHECK(pair.difference(random) < 1e-13);
}

}  // namespace

TEST_CASE("the tape agrees with jets on random expressions") {
  for (unsigned seed = 0; seed < 300; ++seed) {
    INFO(seed);
    CHECK(worst_difference<double>(seed, seed % 2 == 0) < 1e-11);
    if (seed < 30) CHECK(worst_difference<long double>(seed) < 1e5 * detail::epsilon<long double>);
    if (seed < 30) CHECK(worst_difference<float>(seed) < 1e-3F);
  }
}

TEST_CASE("tapes on separate threads are independent") {
  double worst[4] = {};
  std::vector<std::thread> threads;
  for (double& own : worst) {
    threads.emplace_back([&own] {
      for (unsigned seed = 0; seed < 20; ++seed) own = detail::worse(own, worst_difference<double>(seed));
    });
  }
  for (std::thread& thread : threads) thread.join();
  for (const double own : worst) CHECK(own < 1e-11);
}

TEST_CASE("a callable may compute on a thread of its own") {
  check_against_jets([](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::sin;
    std::thread helper([&] { xdot.head(2) << sin(x[0]) * u[0], x[1] * x[2]; });
    xdot.tail(2) << x[3] * u[1], sin(x[1] * u[0]);
    helper.join();
  });
}

TEST_CASE("a callable may solve a taped problem, and keep scalars between calls") {
  const auto inner = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot[0] = u[0] - x[0] * x[0];
  };
  QuadraticCost<Eigen::Dynamic, Eigen::Dynamic> cost;
  cost.Q = cost.R = Eigen::MatrixXd::Ones(1, 1);
  check_against_jets([&](double t, const auto& x, const auto& u, auto& xdot) {
    static std::decay_t<decltype(x[0])> total = 0;  // as a library's workspace may have
    total += x[0] * u[0];
    xdot = x * u[1];
    const Eigen::VectorXd x0 = Eigen::VectorXd::Constant(1, t < 0 ? 1 : 2);
    xdot *= x[1] * solve(make_problem<Eigen::Dynamic, Eigen::Dynamic>(inner, cost, x0, 1, 1)).cost();
  });
}

TEST_CASE("an exception leaves the tape fit for use") {
  bool throws = true;
  const auto f = [&throws](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot = x * u[0];
    if (throws && requires { requires sizeof(x[0].where) > 1; }) throw std::runtime_error("from the model");
  };
  std::mt19937 random(1);
  Pair<double, decltype(f)> pair(f);
  for (int count = 0; count < 300; ++count) CHECK_THROWS(pair.difference(random));
  throws = false;
  CHECK(pair.difference(random) < 1e-15);
}

TEST_CASE("t and tables are replayed, and a scalar that is kept from the last call is only a number") {
  const Table table({-1, -0.3, 0.2, 1}, {1, 3, 2, 5});
  const Table2D surface({-1, 0, 1}, {-1, 0.5}, {{1, 2}, {4, 3}, {0, 7}}, Interpolation::monotone);
  int calls = 0;
  bool keeps = false;
  const auto f = [&]<class X>(double t, const X& x, const auto& u, auto& xdot) {
    using S = typename X::Scalar;
    static thread_local S kept;
    static thread_local double kept_for = NAN;
    if (std::exchange(kept_for, std::round(t)) != std::round(t) || !keeps) kept = S(2 + std::round(t));
    calls += int(!requires { x[0].slope; });
    xdot << std::sin(t) * x[1] * x[2], table(x[0]) * u[0], surface(x[3], u[1]) / table(t), kept * x[0] * x[0];
  };
  Pair<double, decltype(f)> pair(f);
  std::mt19937 random(1);
  const auto check_requests = [&](int count) {
    double worst = 0;
    for (int request = 0; request < count; ++request) worst = detail::worse(worst, pair.difference(random));
    CHECK(worst < 1e-12);
  };
  check_requests(50);
  calls = 0;
  const Index before = pair.points;
  check_requests(20);
  // A point that has no program takes a second call, to record it.
  CHECK(calls == pair.points - before);
  keeps = true;
  check_requests(200);
}

TEST_CASE("data that a state indexes is read anew at each point") {
  const std::vector<double> gears{0.5, 1, 1.8, 3, 4.5};
  const auto f = [&gears](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << gears[int(2.5 + 2 * x[0])] * u[0] * x[1], x[2], x[3], u[1];
  };
  Pair<double, decltype(f)> pair(f);
  std::mt19937 random(1);
  for (int request = 0; request < 50; ++request) CHECK(pair.difference(random) < 1e-14);
}

#ifndef ALLOCATIONS_HIDDEN
TEST_CASE("a sealed tape allocates nothing, whatever branches and captured values do") {
  for (unsigned seed = 0; seed < 20; ++seed) {
    std::mt19937 random(seed);
    double captured = 0;
    const RandomExpression f(random, 60, RandomExpression::timeless, captured);
    Pair<double, RandomExpression> pair(f);
    pair.difference(random, 0);
    pair.jets.adjust({detail::Adjustment<double>::stop_allocating});
    pair.tape.adjust({detail::Adjustment<double>::stop_allocating});
    detail::BlockPool::release();
    const std::size_t before = allocations::count;
    double worst = 0;
    for (int request = 0; request < 40; ++request) {
      captured = uniform(random, -1, 1);
      worst = detail::worse(worst, pair.difference(random, request % 2 == 0 ? 1 : 1e-3));
    }
    const std::size_t after = allocations::count;
    CHECK(after == before);
    CHECK(worst < 1e-11);
  }
}
#endif
