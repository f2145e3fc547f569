PKG_CHECK_MODULES([CRITERION], [criterion], [have_criterion=yes], [have_criterion=no])
SLUB_PART([BUILD_TESTS], [test $have_criterion = yes], [the unit tests], [libcriterion-dev])
AM_COND_IF([BUILD_TESTS], [PKG_CHECK_MODULES([TEST_FLAVORS], [liburcu-memb liburcu-mb liburcu-qsbr liburcu-bp])])
AC_REQUIRE_AUX_FILE([tap-driver.sh])
