PKG_CHECK_MODULES([CRITERION], [criterion], [have_criterion=yes], [have_criterion=no])
SLUB_PART([BUILD_TESTS], [test $have_criterion = yes], [the unit tests], [libcriterion-dev])
AM_COND_IF([BUILD_TESTS], [PKG_CHECK_MODULES([TEST_FLAVORS], [$URCU_MODULE liburcu-mb liburcu-qsbr liburcu-bp])])
PKG_CHECK_MODULES([URING], [liburing], [URING_CFLAGS="$URING_CFLAGS -DHAVE_LIBURING"], [:])
AS_IF([echo '#include <memory>' | $CXX -std=c++17 -xc++ -fsyntax-only - 2>/dev/null],
  [have_cxx17=yes], [have_cxx17=no])
SLUB_PART([BUILD_CXX_TESTS], [test $have_cxx17 = yes], [the tests of slub.hpp], [g++])
AC_REQUIRE_AUX_FILE([tap-driver.sh])
