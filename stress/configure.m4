# The stress harness reads under every flavour of liburcu.
PKG_CHECK_MODULES([URCU_FLAVORS], [$URCU_MODULE liburcu-mb liburcu-qsbr liburcu-bp],
  [slub_have_flavors=yes], [slub_have_flavors=no])
SLUB_PART([BUILD_STRESS], [test "$slub_have_flavors" = yes], [the stress harness], [liburcu-dev])
AC_CONFIG_FILES([stress/variant.mk])
