#pragma once

#include <Eigen/Core>
#include <limits>
#include <rklqr/autodiff/piecewise.hpp>

// Lets Eigen hold active scalars, and mix them with matrices of plain numbers.

template <rklqr::detail::Active S>
struct std::numeric_limits<S> : std::numeric_limits<typename S::Real> {};

namespace Eigen {

template <rklqr::detail::Active S>
struct NumTraits<S> : NumTraits<typename S::Real> {
  using Plain = NumTraits<typename S::Real>;
  using Real = S;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = Real;
  // Costly operations keep Eigen from unrolling, which would multiply the compile time.
  enum { RequireInitialization = 1, ReadCost = 4, AddCost = 16, MulCost = 32 };

  static Real epsilon() { return Plain::epsilon(); }
  static Real dummy_precision() { return Plain::dummy_precision(); }
  static Real highest() { return Plain::highest(); }
  static Real lowest() { return Plain::lowest(); }
};

template <rklqr::detail::Active S, std::floating_point Plain, class Operation>
struct ScalarBinaryOpTraits<S, Plain, Operation> {
  using ReturnType = S;
};

template <std::floating_point Plain, rklqr::detail::Active S, class Operation>
struct ScalarBinaryOpTraits<Plain, S, Operation> {
  using ReturnType = S;
};

/// `matrix.exp()`, by scaling and squaring a Taylor series. For a scalar that it does not know, Eigen takes a
/// complex Schur form, which loses the slopes at a diagonal matrix and takes minutes to compile.
template <class Derived>
  requires rklqr::detail::Active<typename Derived::Scalar>
struct MatrixExponentialReturnValue<Derived> : ReturnByValue<MatrixExponentialReturnValue<Derived>> {
  MatrixExponentialReturnValue(const Derived& argument) : matrix(argument) {}

  // NOLINTNEXTLINE(readability-identifier-naming): Eigen calls it
  void evalTo(auto& result) const {
    using T = typename Derived::Scalar::Real;
    constexpr int terms =
        std::numeric_limits<T>::digits / 3;  // they reach rounding where the norm is below 1/2
    T norm = 0;
    for (const auto& entry : matrix.reshaped()) norm += std::abs(entry.value);
    const int squarings = norm > 0 && std::isfinite(norm) ? std::max(std::ilogb(norm) + 2, 0) : 0;
    typename Derived::PlainObject sum = Derived::PlainObject::Identity(rows(), cols());
    for (int k = terms; k > 0; --k) {
      sum = (matrix * sum).eval() * (std::ldexp(T(1), -squarings) / T(k));
      sum.diagonal().array() += T(1);
    }
    for (int count = 0; count < squarings; ++count) sum = sum * sum;
    result = sum;
  }
  [[nodiscard]] Index rows() const { return matrix.rows(); }
  [[nodiscard]] Index cols() const { return matrix.cols(); }

  typename Derived::PlainObject matrix;
};

namespace internal {

// Eigen's blocked products cannot mix scalar types, and allocate. Products with an active one go entry by
// entry.
template <class Lhs, class Rhs>
  requires(rklqr::detail::Active<typename traits<Lhs>::Scalar> ||
           rklqr::detail::Active<typename traits<Rhs>::Scalar>)
struct product_type<Lhs, Rhs> {
  enum {
    is_inner = traits<Lhs>::RowsAtCompileTime == 1 && traits<Rhs>::ColsAtCompileTime == 1,
    value = is_inner ? int{InnerProduct} : int{CoeffBasedProductMode},
    ret = value
  };
};

// Eigen's Cholesky factorisation is blocked, which for these scalars only takes long to compile.
template <class Scalar, int Part>
struct llt_inplace;
template <class Matrix, class Vector>
// NOLINTNEXTLINE(readability-redundant-declaration): the user may not have included <Eigen/Cholesky>
static Index llt_rank_update_lower(Matrix& mat, const Vector& vec, const typename Matrix::RealScalar& sigma);
template <rklqr::detail::Active S>
struct llt_inplace<S, Lower> {
  /// Returns the first column whose pivot is not positive, or -1.
  static Index unblocked(auto& matrix) {
    for (Index c = 0; c < matrix.rows(); ++c) {
      for (Index r = c; r < matrix.rows(); ++r) {
        S entry = matrix.coeff(r, c);
        for (Index k = 0; k < c; ++k) entry -= matrix.coeff(r, k) * matrix.coeff(c, k);
        if (r == c && entry <= 0) return c;
        matrix.coeffRef(r, c) = r == c ? sqrt(entry) : entry / matrix.coeff(c, c);
      }
    }
    return -1;
  }
  static Index blocked(auto& matrix) { return unblocked(matrix); }
  // NOLINTNEXTLINE(readability-identifier-naming): Eigen calls it
  static Index rankUpdate(auto& matrix, const auto& vector, const S& weight) {
    return llt_rank_update_lower(matrix, vector, weight);
  }
};

// Eigen's substitution skips entries that equal 0, and would drop the derivatives of one whose value is 0.
template <int Mode>
void active_substitution(Index size, const auto& matrix, const auto& x) {
  for (Index count = 0; count < size; ++count) {
    const Index r = (Mode & Lower) != 0 ? count : size - 1 - count;
    for (Index known = 0; known < count; ++known) {
      const Index c = (Mode & Lower) != 0 ? known : size - 1 - known;
      x(r) -= matrix(r, c) * x(c);
    }
    if ((Mode & UnitDiag) == 0) x(r) /= matrix(r, r);
  }
}
template <class Entry, class S, class Size, int Mode, int Order>
struct ActiveSubstitution {
  static void run(Size size, const Entry* matrix, Size stride, S* x) {
    active_substitution<Mode>(
        size,
        [=](Index r, Index c) -> const Entry& {
          return matrix[Order == RowMajor ? r * stride + c : c * stride + r];
        },
        [x](Index r) -> S& { return x[r]; });
  }
};
template <class Entry, rklqr::detail::Active S, class Size, int Mode, bool Conjugate>
struct triangular_solve_vector<Entry, S, Size, OnTheLeft, Mode, Conjugate, RowMajor>
    : ActiveSubstitution<Entry, S, Size, Mode, RowMajor> {};
template <class Entry, rklqr::detail::Active S, class Size, int Mode, bool Conjugate>
struct triangular_solve_vector<Entry, S, Size, OnTheLeft, Mode, Conjugate, ColMajor>
    : ActiveSubstitution<Entry, S, Size, Mode, ColMajor> {};

// Its unrolled one, for small fixed sizes, takes seconds to compile.
template <class Matrix, class Vector, int Mode>
  requires rklqr::detail::Active<typename Vector::Scalar>
struct triangular_solver_selector<Matrix, Vector, OnTheLeft, Mode, CompleteUnrolling, 1> {
  static void run(const Matrix& matrix, Vector& x) {
    active_substitution<Mode>(
        x.size(), [&matrix](Index r, Index c) { return matrix.coeff(r, c); },
        [&x](Index r) -> auto& { return x.coeffRef(r); });
  }
};

}  // namespace internal
}  // namespace Eigen
