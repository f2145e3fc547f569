/* SPDX-License-Identifier: MIT */
/* OpenSSL on a set of buckets: cc openssl.c $(pkg-config --cflags --libs slub libcrypto) */
#include <err.h>
#include <openssl/evp.h>
#include <slub/slub.h>
#include <stdio.h>
#include <unistd.h>

/* The hooks. They must be set before any other call of OpenSSL. */

static struct kmem_buckets *buckets;

static void *allocate(size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return kmem_buckets_alloc(buckets, size, GFP_KERNEL);
}

static void *resize(void *block, size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return kmem_buckets_realloc(buckets, block, size, GFP_KERNEL);
}

static void release(void *block, const char *file, int line)
{
    (void)file, (void)line;
    kfree(block);
}

static bool use_buckets(void)
{
    buckets = kmem_buckets_create("openssl", SLAB_PANIC);
    return CRYPTO_set_mem_functions(allocate, resize, release);
}

/* The job: make a key, sign a message, and verify the signature. */

static bool sign_and_verify(EVP_PKEY *key, EVP_MD_CTX *context)
{
    const unsigned char message[] = "hello";
    unsigned char signature[128];
    size_t length = sizeof(signature);

    return EVP_DigestSignInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
           EVP_DigestSign(context, signature, &length, message, sizeof(message)) == 1 &&
           EVP_MD_CTX_reset(context) == 1 &&
           EVP_DigestVerifyInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
           EVP_DigestVerify(context, signature, length, message, sizeof(message)) == 1;
}

int main(void)
{
    if (!use_buckets())
        errx(1, "OpenSSL has allocated already");
    EVP_PKEY *const key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    EVP_MD_CTX *const context = EVP_MD_CTX_new();

    if (!key || !context || !sign_and_verify(key, context))
        errx(1, "cannot sign and verify");
    kmem_report(STDOUT_FILENO, KMEM_FORMAT_TABLE);
    puts("the signature is good");

    EVP_MD_CTX_free(context);
    EVP_PKEY_free(key);
    return 0; /* the set stays: OpenSSL frees at exit, and keeps a block even then */
}
