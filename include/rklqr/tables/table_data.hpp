#pragma once

#include <Eigen/Core>
#include <initializer_list>
#include <iterator>
#include <rklqr/autodiff/active.hpp>
#include <rklqr/problem/message.hpp>
#include <vector>

// What Table and Table2D share: the forms that their data and their arguments take.
namespace rklqr::detail {

/// A braced list, a container or an Eigen vector.
struct Numbers {
  Numbers(std::initializer_list<double> list) : entries(list) {}
  template <class Range>
    requires(
        !requires { typename Range::Scalar; } && requires(const Range& range) { double(*std::begin(range)); })
  Numbers(const Range& range) {
    for (const auto entry : range) entries.push_back(double(entry));
  }
  template <class Vector>
  Numbers(const Eigen::DenseBase<Vector>& vector) {
    for (const auto entry : vector.reshaped()) entries.push_back(double(entry));
  }

  std::vector<double> entries;
};

/// Braced rows, a std::vector of rows or an Eigen matrix.
struct NumberRows {
  NumberRows(std::initializer_list<Numbers> list) : rows(list) {}
  template <class Row>
  NumberRows(const std::vector<Row>& list) : rows(list.begin(), list.end()) {}
  template <class Matrix>
  NumberRows(const Eigen::DenseBase<Matrix>& matrix) {
    const auto& plain = matrix.eval();
    for (Eigen::Index r = 0; r < plain.rows(); ++r) rows.emplace_back(plain.row(r));
  }

  std::vector<Numbers> rows;
};

/// Returns false, with a message, if it is refused.
inline bool check_grid(const char* name, const std::vector<double>& grid, Message& error) {
  if (grid.empty()) return error.fail("the table's %s is empty, but needs at least one knot", name);
  for (std::size_t i = 0; i < grid.size(); ++i) {
    if (!std::isfinite(grid[i]))
      return error.fail("knot %zu of the table's %s is %g, but must be finite", i, name, grid[i]);
    if (i == 0 || grid[i] > grid[i - 1]) continue;
    return error.fail(
        "knots %zu and %zu of the table's %s are %.15g and %.15g, but must increase: sort the data, and "
        "remove repeats",
        i - 1, i, name, grid[i - 1], grid[i]);
  }
  return true;
}

template <class X>
concept TableArgument = Active<X> || std::is_arithmetic_v<X>;

template <class X>
using FloatingOf = std::conditional_t<std::floating_point<X>, X, double>;

/// What a table gives for arguments of these types. Whole numbers count as double.
template <TableArgument X, TableArgument Y = X>
using TableResult =
    std::conditional_t<Active<X>, X,
                       std::conditional_t<Active<Y>, Y, decltype(FloatingOf<X>() + FloatingOf<Y>())>>;

template <TableArgument X>
auto value_in(const X& x) {
  if constexpr (Active<X>) {
    return x.value;
  } else {
    return x;
  }
}

}  // namespace rklqr::detail
