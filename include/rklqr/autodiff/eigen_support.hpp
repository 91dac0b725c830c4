#pragma once

#include <Eigen/Core>
#include <limits>
#include <rklqr/autodiff/piecewise.hpp>

// Lets Eigen hold jets, and mix them with matrices of plain numbers.

template <class T, rklqr::detail::Index N, int Order>
struct std::numeric_limits<rklqr::detail::Jet<T, N, Order>> : std::numeric_limits<T> {};

namespace Eigen {

template <class T, rklqr::detail::Index N, int Order>
struct NumTraits<rklqr::detail::Jet<T, N, Order>> : NumTraits<T> {
  using Real = rklqr::detail::Jet<T, N, Order>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = Real;
  // Costly operations keep Eigen from unrolling, which would multiply the compile time.
  enum { RequireInitialization = 1, ReadCost = 4, AddCost = 16, MulCost = 32 };

  static Real epsilon() { return NumTraits<T>::epsilon(); }
  static Real dummy_precision() { return NumTraits<T>::dummy_precision(); }
  static Real highest() { return NumTraits<T>::highest(); }
  static Real lowest() { return NumTraits<T>::lowest(); }
};

template <class T, rklqr::detail::Index N, int Order, std::floating_point Plain, class Operation>
struct ScalarBinaryOpTraits<rklqr::detail::Jet<T, N, Order>, Plain, Operation> {
  using ReturnType = rklqr::detail::Jet<T, N, Order>;
};

template <class T, rklqr::detail::Index N, int Order, std::floating_point Plain, class Operation>
struct ScalarBinaryOpTraits<Plain, rklqr::detail::Jet<T, N, Order>, Operation> {
  using ReturnType = rklqr::detail::Jet<T, N, Order>;
};

namespace internal {

// Eigen's blocked products cannot mix scalar types, and allocate. Products with a jet go entry by entry.
template <class Lhs, class Rhs>
  requires(rklqr::detail::AnyJet<typename traits<Lhs>::Scalar> ||
           rklqr::detail::AnyJet<typename traits<Rhs>::Scalar>)
struct product_type<Lhs, Rhs> {
  enum {
    is_inner = traits<Lhs>::RowsAtCompileTime == 1 && traits<Rhs>::ColsAtCompileTime == 1,
    value = is_inner ? int{InnerProduct} : int{CoeffBasedProductMode},
    ret = value
  };
};

// Eigen's substitution skips entries that equal 0, and would drop the derivatives of a jet whose value is 0.
template <class Entry, class Jet, class Size, int Mode, int Order>
struct JetSubstitution {
  static void run(Size size, const Entry* matrix, Size stride, Jet* x) {
    const auto at = [=](Size r, Size c) -> const Entry& {
      return matrix[Order == RowMajor ? r * stride + c : c * stride + r];
    };
    for (Size count = 0; count < size; ++count) {
      const Size r = (Mode & Lower) != 0 ? count : size - 1 - count;
      for (Size known = 0; known < count; ++known) {
        const Size c = (Mode & Lower) != 0 ? known : size - 1 - known;
        x[r] -= at(r, c) * x[c];
      }
      if ((Mode & UnitDiag) == 0) x[r] /= at(r, r);
    }
  }
};
template <class Entry, rklqr::detail::AnyJet Jet, class Size, int Mode, bool Conjugate>
struct triangular_solve_vector<Entry, Jet, Size, OnTheLeft, Mode, Conjugate, RowMajor>
    : JetSubstitution<Entry, Jet, Size, Mode, RowMajor> {};
template <class Entry, rklqr::detail::AnyJet Jet, class Size, int Mode, bool Conjugate>
struct triangular_solve_vector<Entry, Jet, Size, OnTheLeft, Mode, Conjugate, ColMajor>
    : JetSubstitution<Entry, Jet, Size, Mode, ColMajor> {};

}  // namespace internal
}  // namespace Eigen
